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

    def __init__(self, model: Links, packed: PackedRays, names: Sequence[str], uav: str) -> None:
        self.origin_s = 0.0
        """The true time of the file's first."""
        rays, numbers = packed.tracks(), {name: n for n, name in enumerate(packed.stations)}
        self.shortest_step_s = float(np.diff(rays.times_s).min(initial=np.inf))
        self._model, self._player, self._uav = model, RayPlayer(rays), names.index(uav)
        self._stations = np.array([numbers.get(name, -1) for name in names])
        """Each radio's number in the file, if it is a BS."""
        # A ray that fades goes on moving for one step, which is less than all its others together.
        self._longest_s = 2 * float(rays.delay_s.max())

    def rays(self, senders: Integers, receiver: int, time_s: Reals, carrier_hz: float) -> list[Ray]:
        """Return the model's direct rays, and after them the file's."""
        others = senders if receiver == self._uav else np.where(senders == self._uav, receiver, -1)
        stations = np.where(others < 0, -1, self._stations[others])
        direct, *_ = self._model.rays(senders, receiver, time_s, carrier_hz)
        if (stations < 0).all():
            return [direct]
        modelled = Ray(direct.gain * (stations < 0), direct.delay_s)
        return [modelled, *self._player.at(stations, time_s - self.origin_s)]

    def reach_s(self, time_s: float) -> float:
        """Return a bound on every delay in a window that starts at this time."""
        return max(self._model.reach_s(time_s), self._longest_s)
