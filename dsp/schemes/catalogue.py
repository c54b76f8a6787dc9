"""The seven schemes, by name."""

from collections.abc import Callable

from dsp.schemes.beamforming import all_in_phase, strongest_alone
from dsp.schemes.bound import sharing_bound
from dsp.schemes.divide import divide_and_conquer
from dsp.schemes.gossip import gossip
from dsp.schemes.optimum import centralized
from dsp.schemes.problem import Problem, Split

_SCHEMES: dict[str, Callable[[Problem, int], Split]] = {
    "no_cb": lambda problem, _: strongest_alone(problem),
    "cb": lambda problem, _: all_in_phase(problem),
    "open_loop": lambda problem, _: divide_and_conquer(problem, 1),
    "closed_loop": divide_and_conquer,
    "gossip": gossip,
    "sharing_bound": lambda problem, _: sharing_bound(problem),
    "centralized": lambda problem, _: centralized(problem),
}


def split(scheme: str, problem: Problem, rounds: int) -> Split:
    """Return the split that a scheme chooses. `rounds` is L, for the closed loop and gossip."""
    return _SCHEMES[scheme](problem, rounds)
