"""Links whose rays to and from the UAV come from a file."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Integers, Reals
from dsp.network.propagation import Ray
from dsp.network.rays import RayPlayer
from sim_backend.physics.links import Links
from sim_backend.scene import PackedRays


class TracedLinks:
    """The links between the radios on the ground are those of a `model`."""

    def __init__(
        self, model: Links, packed: Sequence[PackedRays], names: Sequence[str], uav: str
    ) -> None:
        self.origin_s = 0.0
        """The true time of the file's first."""
        antennas = [each.tracks() for each in packed]
        numbers = {name: number for number, name in enumerate(packed[0].stations)}
        self.shortest_step_s = float(np.diff(antennas[0].times_s).min(initial=np.inf))
        self._model, self._players, self._uav = model, [*map(RayPlayer, antennas)], names.index(uav)
        self._stations = np.array([numbers.get(name, -1) for name in names])
        """Each radio's number in the file, if it is a BS."""
        # A ray that fades goes on moving for one step, which is less than all its others together.
        self._longest_s = 2 * max(float(rays.delay_s.max()) for rays in antennas)

    def rays(
        self,
        senders: Integers,
        receiver: int,
        time_s: Reals,
        carrier_hz: float,
        antennas: Integers | None = None,
    ) -> list[Ray]:
        """Return the model's direct rays, and after them the file's."""
        others = senders if receiver == self._uav else np.where(senders == self._uav, receiver, -1)
        stations = np.where(others < 0, -1, self._stations[others])
        direct, *_ = self._model.rays(senders, receiver, time_s, carrier_hz, antennas)
        if (stations < 0).all():
            return [direct]
        rays = [Ray(direct.gain * (stations < 0), direct.delay_s)]
        for antenna, player in enumerate(self._players[: 1 if antennas is None else None]):
            own = stations if antennas is None else np.where(antennas == antenna, stations, -1)
            rays += player.at(own, time_s - self.origin_s)
        return rays

    def reach_s(self, time_s: float) -> float:
        """Return a bound on every delay in a window that starts at this time."""
        return max(self._model.reach_s(time_s), self._longest_s)
