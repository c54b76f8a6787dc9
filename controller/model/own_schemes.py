"""A user's own rule or protocol from a file, as a function from given channels to weights."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np

from configs.errors import InputError, RunError
from configs.own import reference
from configs.schema import OwnScheme
from controller.model.snapshot import Snapshot, Weights
from dsp.arrays import Mask, Reals
from dsp.schemes.divide import conquer
from dsp.schemes.problem import Problem, Split
from nodes.interpreter import play_together
from nodes.own.code import Code, read_code
from nodes.own.process import ProtocolError, ProtocolProcess
from nodes.own.protocol import own_protocol
from nodes.roles.allocation import open_loop
from nodes.roles.local_view import LocalView, Role

AnyWeights = Mapping[str, Mapping[str, complex]]


class OwnRule:
    """Runs in this process, as a script's rule does. Its errors give the file and the line."""

    def __init__(self, code: Code) -> None:
        self.code, self._rule = code, code.load()

    def __call__(self, snapshot: Snapshot) -> AnyWeights:
        try:
            weights: AnyWeights = self._rule(snapshot)
        except (Exception, SystemExit) as error:
            raise RunError(self.code.blame(error)) from error
        try:
            snapshot.check_weights(weights)
        except InputError as error:
            raise InputError(self.code.at(None, str(error))) from None
        return weights

    def restart(self, _seed: str) -> None:
        """Have it forget all that it has stored."""
        self._rule = self.code.load()

    def close(self) -> None:
        """Do nothing, as it holds no process."""


class OwnProtocol:
    """Plays every BS's side on a perfect backhaul, in a process that no daemon shares."""

    def __init__(self, code: Code, hops: int, timeout_s: float) -> None:
        self.code, self.hops, self._timeout_s = code, hops, timeout_s
        self._process = ProtocolProcess(code, timeout_s)
        self._seed, self._calls = "", 0

    def __call__(self, snapshot: Snapshot, block: int = 0) -> Weights:
        return snapshot.weights(
            self.split(snapshot.problem(), [*snapshot.available], [*snapshot.occupied], block)
        )

    def split(
        self, problem: Problem, available: Sequence[str], occupied: Sequence[str], block: int = 0
    ) -> Split:
        """Return the split of one drop, whose BSs have these names. Raises ProtocolError."""
        views = [
            *self._views("available", available, problem.available, occupied, problem.shares),
            *self._views("occupied", occupied, problem.occupied, available, problem.shares.T),
        ]
        self._calls += 1
        protocol = own_protocol(
            lambda me: self._process.side(
                me, f"{self._seed} {self._calls} {me.name}", self._timeout_s, block
            )
        )
        found = play_together({me.name: protocol.steps(me) for me in views})
        for allocation in found.values():
            if allocation and allocation.failure:
                raise ProtocolError(allocation.failure)
        ratios = {me.name: (found[me.name] or open_loop(me)).ratios for me in views}
        both = [[ratios[n].get(j, 0) * ratios[j].get(n, 0) for j in occupied] for n in available]
        return conquer(problem.available, problem.occupied * np.reshape(both, problem.shares.shape))

    def restart(self, seed: str) -> None:
        """Have every BS forget all that it has stored."""
        self._seed, self._calls = seed, 0
        self._process.load(seed=seed)

    def copy(self) -> "OwnProtocol":
        """Return one that shares no memory with this."""
        return OwnProtocol(self.code, self.hops, self._timeout_s)

    def close(self) -> None:
        """End its process. Another call would start it again."""
        self._process.close()

    def _views(
        self, role: Role, names: Sequence[str], sizes: Reals, others: Sequence[str], shares: Mask
    ) -> Iterator[LocalView]:
        for name, size, row in zip(names, sizes.tolist(), shares.tolist(), strict=True):
            yield LocalView(name, role, size, tuple(compress(others, row)), self.hops)


def load_own(scheme: OwnScheme, timeout_s: float) -> OwnRule | OwnProtocol:
    """Return a scheme whose file has been run once, for the caller to close. Raises InputError."""
    code = read_code(reference(scheme), scheme.sha256)
    if scheme.rule:
        return OwnRule(code)
    protocol = OwnProtocol(code, scheme.hops, timeout_s)
    try:
        protocol.restart("")
    except ProtocolError as error:
        protocol.close()
        raise InputError(str(error)) from None
    return protocol
