"""The table of schemes. Configurations, daemons, sweeps and plots all read it.

A new scheme is a file with its formula, and a row here. With the protocol "controller" it then
runs on radios as it is.
"""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from dsp.schemes.beamforming import all_in_phase, strongest_alone
from dsp.schemes.bound import sharing_bound
from dsp.schemes.combining import Aim
from dsp.schemes.divide import divide_and_conquer
from dsp.schemes.gossip import gossip
from dsp.schemes.optimum import centralized
from dsp.schemes.problem import Problem, Split

ProtocolName = Literal["none", "election", "divide", "gossip", "controller"]


class Scheme(NamedTuple):
    """One way to share the available BSs' power between x_u and the cancelling copies."""

    label: str
    formula: Callable[[Problem, int], Split]
    """Its second argument is L."""
    protocol: ProtocolName
    """How daemons arrive at the formula's split. `nodes.roles.protocols` has each."""
    sharing: Literal["nobody", "neighbours", "everybody"]
    """Which available BSs may be sent an x_j."""
    is_optimum: bool = False
    """Whether it solves (P2) under that sharing, as cvxpy can too."""


CATALOGUE = {
    "no_cb": Scheme("no CB", lambda p, _: strongest_alone(p), "election", "nobody"),
    "cb": Scheme("CB without ITC", lambda p, _: all_in_phase(p), "none", "nobody"),
    "open_loop": Scheme("open loop", lambda p, _: divide_and_conquer(p, 1), "none", "neighbours"),
    "closed_loop": Scheme("closed loop", divide_and_conquer, "divide", "neighbours"),
    "gossip": Scheme("gossip", gossip, "gossip", "neighbours"),
    "sharing_bound": Scheme(
        "sharing bound", lambda p, _: sharing_bound(p), "controller", "neighbours", is_optimum=True
    ),
    "centralized": Scheme(
        "centralized", lambda p, _: centralized(p), "controller", "everybody", is_optimum=True
    ),
}
BASELINE = "cb"
"""The scheme that suppression is measured against. It is part of every run."""


def split(scheme: str, problem: Problem, rounds: int) -> Split:
    """Return the split that a scheme chooses."""
    return CATALOGUE[scheme].formula(problem, rounds)


def cancels(scheme: str) -> bool:
    """Whether a scheme may send copies of an x_j. One that is not in the table is a user's own."""
    return scheme not in CATALOGUE or CATALOGUE[scheme].sharing != "nobody"


def aim(scheme: str) -> Aim:
    """Return what a scheme's combiner is chosen for. All that cancel have that of the optimum."""
    if cancels(scheme):
        return "cancelling"
    return "one" if CATALOGUE[scheme].protocol == "election" else "all"


def rotation(schemes: Sequence[str], *, baseline: bool) -> tuple[str, ...]:
    """Return the schemes that take turns, each once. With `baseline`, that is among them."""
    first = [BASELINE] if baseline and BASELINE not in schemes else []
    return tuple(dict.fromkeys([*first, *schemes]))
