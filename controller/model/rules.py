"""Schemes by name, each as a rule from channels to weights."""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from configs.errors import InputError, unknown
from configs.own import check_name
from configs.schema import SCHEMES, OwnScheme
from controller.environment.forked import ForkedError, call_forked
from controller.model.combining import reduced
from controller.model.own_schemes import OwnProtocol, load_own
from controller.model.snapshot import Snapshot, at_common_power
from dsp.schemes import catalogue
from nodes.own.process import ProtocolError

WeightRule = Callable[[Snapshot], Mapping[str, Mapping[str, complex]]]
"""From channels to weights in √W, by available BS and then by stream: "uav" or an occupied BS."""


class Rules:
    """The built-in schemes, those that a configuration `lists`, and those that a script adds.

    A listed one is loaded when it is first chosen. A user's rule may take `timeout_s` on the true
    channels, and `warn` is told if a scheme fails on them.
    """

    def __init__(
        self, timeout_s: float, lists: Mapping[str, OwnScheme] = {}, *, baseline: bool = True
    ) -> None:
        self.warn: Callable[[str, str], None] = lambda _kind, _text: None
        self.protocols: dict[str, OwnProtocol] = {}
        self.revisions: Counter[str] = Counter()
        """How often each scheme has been replaced."""
        self._timeout_s, self._listed, self._baseline = timeout_s, lists, baseline
        self._rules = {name: _built_in(name) for name in SCHEMES}
        self._stand_ins: dict[str, OwnProtocol] = {}

    def __getitem__(self, name: str) -> WeightRule:
        return self._rules[name]

    def is_own_rule(self, name: str) -> bool:
        """Whether the controller calls a user's function for a scheme, within each frame."""
        return name not in SCHEMES and name not in self.protocols

    def add(self, name: str, scheme: WeightRule | OwnScheme) -> None:
        """Take in a user's own scheme, in place of any of that name."""
        check_name(name)
        rule = load_own(scheme, self._timeout_s) if isinstance(scheme, OwnScheme) else scheme
        if not callable(rule):
            raise InputError(
                f"the rule {name!r} must be a function, found {rule!r:.60}; "
                "name one in a file with add_protocol, or in an [own.NAME] table"
            )
        if inspect.isgeneratorfunction(rule):
            raise InputError(
                f"{name!r} yields, so it is a protocol and no rule; daemons load that from a file, "
                "so give add_protocol its FILE:FUNCTION"
            )
        self.revisions[name] += name in self._rules
        self._rules[name] = rule
        for protocols in (self.protocols, self._stand_ins):
            if old := protocols.pop(name, None):
                old.close()
        if isinstance(rule, OwnProtocol):
            rule.close()  # The testbed may never be started, and so never closed.
            self.protocols[name], self._stand_ins[name] = rule, rule.copy()

    def choose(self, schemes: Sequence[str]) -> tuple[str, ...]:
        """Return known schemes, each once, with the baseline among them unless that is off."""
        names = [schemes] if isinstance(schemes, str) else list(schemes)
        for name in names:
            if name not in self._rules and name not in self._listed:
                raise unknown("scheme", str(name), {*self._rules, *self._listed})
            if name not in self._rules:
                self.add(name, self._listed[name])
        if not (names or self._baseline):
            raise InputError("name at least one scheme, as run.baseline is off")
        return catalogue.rotation(names, baseline=self._baseline)

    def ideal_powers(
        self, name: str, truth: Snapshot, block: int = 0
    ) -> tuple[float, float] | None:
        """Return a scheme's signal and disturbance on the true channels, or None if it fails.

        A user's code may have a memory, in itself, a closure or a global. So only another process
        sees the truth, and the code that steers the radios never does.
        """
        seen = at_common_power(reduced(truth, name).snapshot)
        rise = seen.noise_w / truth.noise_w

        def powers() -> tuple[float, float]:
            weights = _on_block(self._rules[name], block)(seen) if seen.available else {}
            if name not in SCHEMES:
                seen.check_weights(weights)
            signal, disturbance = seen.powers(weights)
            return signal * rise, disturbance * rise

        try:
            return call_forked(powers, self._timeout_s) if self.is_own_rule(name) else powers()
        except (ForkedError, ProtocolError) as error:
            self.warn(
                f"ideal {name}",
                f"the scheme {name!r} fails on the true channels, "
                f"so its ideal figures leave such frames out: {error}",
            )
            return None

    def disturbance(self, name: str, estimates: Snapshot, block: int = 0) -> float:
        """Return what a scheme would leave with every message, or infinity if it fails.

        A user's rule is called once a block, so the optimum stands in for it.
        """
        rule = self._rules["centralized" if self.is_own_rule(name) else name]
        try:
            return estimates.powers(_on_block(self._stand_ins.get(name, rule), block)(estimates))[1]
        except ProtocolError:
            return math.inf

    def close(self) -> None:
        """End the processes of a user's protocols."""
        for protocol in (*self.protocols.values(), *self._stand_ins.values()):
            protocol.close()


def _on_block(rule: WeightRule, block: int) -> WeightRule:
    """A user's protocol keeps a memory for each block."""
    return partial(rule, block=block) if isinstance(rule, OwnProtocol) else rule


def _built_in(scheme: str) -> WeightRule:
    return lambda snapshot: snapshot.weights(
        catalogue.split(scheme, snapshot.problem(), snapshot.rounds)
    )
