"""A user's rule gives ideal figures, and yet never learns the true channels."""

import math
import os
import signal
import sys

import pytest

from controller.model.rules import Rules
from tests.controller.frames import SOUND

TRUTH = SOUND.truth
remembered = []


def half_power(snapshot):
    return {name: {"uav": math.sqrt(snapshot.power_w / 2)} for name in snapshot.available}


def ideal(rule, timeout_s=60.0):
    """Return a rule's ideal powers, and the warnings."""
    warnings = []
    rules = Rules(timeout_s)
    rules.warn = lambda _kind, text: warnings.append(text)
    rules.add("mine", rule)
    return rules.ideal_powers("mine", TRUTH), warnings


def test_the_truth_reaches_no_attribute_closure_global_or_open_file(tmp_path):
    class Rule:
        def __call__(self, snapshot):
            self.last = snapshot
            closed_over.append(snapshot)
            remembered.append(snapshot)
            print(snapshot, file=log, flush=True)
            return half_power(snapshot)

    closed_over, rule = [], Rule()
    with (tmp_path / "log").open("w") as log:
        log.write("not yet flushed")
        assert ideal(rule) == (TRUTH.powers(half_power(TRUTH)), [])
    assert (vars(rule), closed_over, remembered) == ({}, [], [])
    assert (tmp_path / "log").read_text() == "not yet flushed"


def test_a_setting_that_the_script_changes_shows_in_the_next_ideal_figure():
    def rule(_snapshot):
        return {"east": {"uav": amplitude}}

    signals = []
    for amplitude in (0.1, 0.2):  # noqa: B007
        signals.append(ideal(rule)[0][0])
    assert signals[1] == pytest.approx(4 * signals[0])


@pytest.mark.parametrize(
    ("rule", "cause", "timeout_s"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError: division by zero", 60),
        (lambda _: {"east": {"uav": 9.0}}, "over the limit", 60),
        (lambda _: sys.exit(0), "it ended with status 1", 60),
        (lambda _: os.kill(os.getpid(), signal.SIGKILL), "it ended with status -9", 60),
        (lambda _: signal.pause(), "it took over 0.05 s", 0.05),
    ],
)
def test_a_failure_on_the_truth_costs_only_the_ideal_figure(rule, cause, timeout_s):
    powers, (warning,) = ideal(rule, timeout_s)
    assert powers is None
    assert warning.startswith("the scheme 'mine' fails on the true channels")
    assert cause in warning
