"""Schemes by name, each as a rule from channels to weights."""

from collections.abc import Callable, Mapping, Sequence

from configs.errors import InputError, unknown
from configs.schema import SCHEMES
from controller.record.summary import BASELINE
from controller.snapshot import Snapshot
from dsp.schemes import catalogue

WeightRule = Callable[[Snapshot], Mapping[str, Mapping[str, complex]]]
"""From channels to weights in √W, by available BS and then by stream: "uav" or an occupied BS."""


class Rules:
    """The built-in schemes, and those that a script adds."""

    def __init__(self) -> None:
        self._rules = {name: _built_in(name) for name in map(str, SCHEMES)}

    def __getitem__(self, name: str) -> WeightRule:
        return self._rules[name]

    def add(self, name: str, rule: WeightRule) -> None:
        """Take in a user's own rule."""
        if name in self._rules or not name:
            raise InputError(f"cannot add the scheme {name!r}: choose a name that is not taken")
        self._rules[name] = rule

    def choose(self, schemes: Sequence[str]) -> tuple[str, ...]:
        """Return known schemes, each once, with the baseline among them."""
        names = [schemes] if isinstance(schemes, str) else list(schemes)
        for name in names:
            if name not in self._rules:
                raise unknown("scheme", str(name), self._rules)
        return tuple(dict.fromkeys(names if BASELINE in names else [BASELINE, *names]))


def _built_in(scheme: str) -> WeightRule:
    return lambda snapshot: snapshot.weights(
        catalogue.split(scheme, snapshot.problem(), snapshot.rounds)
    )
