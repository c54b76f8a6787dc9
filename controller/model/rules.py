"""Schemes by name, each as a rule from channels to weights."""

from collections.abc import Callable, Mapping, Sequence

from configs.errors import InputError, unknown
from configs.schema import SCHEMES
from controller.environment.forked import ForkedError, call_forked
from controller.model import allowances
from controller.model.snapshot import Snapshot, at_common_power
from dsp.schemes import catalogue

WeightRule = Callable[[Snapshot], Mapping[str, Mapping[str, complex]]]
"""From channels to weights in √W, by available BS and then by stream: "uav" or an occupied BS."""


class Rules:
    """The built-in schemes, and those that a script adds.

    A user's rule may take `timeout_s` on the true channels. `warn` is told if it fails on them.
    """

    def __init__(
        self, timeout_s: float, warn: Callable[[str, str], None], *, baseline: bool = True
    ) -> None:
        self._timeout_s, self._warn, self._baseline = timeout_s, warn, baseline
        self._rules = {name: _built_in(name) for name in map(str, SCHEMES)}

    def __getitem__(self, name: str) -> WeightRule:
        return self._rules[name]

    def add(self, name: str, rule: WeightRule) -> None:
        """Take in a user's own rule."""
        if name in self._rules or not name:
            raise InputError(f"cannot add the scheme {name!r}: choose a name that is not taken")
        self._rules[name] = rule

    def ideal_powers(self, name: str, truth: Snapshot) -> tuple[float, float] | None:
        """Return a scheme's signal and disturbance on the true channels, or None if it fails.

        A user's rule may have a memory, in itself, a closure or a global. So only a copy of this
        process sees the truth, and the rule that steers the radios never does.
        """
        seen = at_common_power(allowances.within(truth, allowances.best(truth)))
        rise = seen.noise_w / truth.noise_w

        def powers() -> tuple[float, float]:
            weights = self._rules[name](seen)
            if name not in SCHEMES:
                seen.check_weights(weights)
            signal, disturbance = seen.powers(weights)
            return signal * rise, disturbance * rise

        if name in SCHEMES:
            return powers()
        try:
            return call_forked(powers, self._timeout_s)
        except ForkedError as error:
            self._warn(
                f"rule {name}",
                f"the rule {name!r} fails on the true channels, "
                f"so its ideal figures leave such frames out: {error}",
            )
            return None

    def choose(self, schemes: Sequence[str]) -> tuple[str, ...]:
        """Return known schemes, each once, with the baseline among them unless that is off."""
        names = [schemes] if isinstance(schemes, str) else list(schemes)
        for name in names:
            if name not in self._rules:
                raise unknown("scheme", str(name), self._rules)
        if not (names or self._baseline):
            raise InputError("name at least one scheme, as run.baseline is off")
        return catalogue.rotation(names, baseline=self._baseline)


def _built_in(scheme: str) -> WeightRule:
    return lambda snapshot: snapshot.weights(
        catalogue.split(scheme, snapshot.problem(), snapshot.rounds)
    )
