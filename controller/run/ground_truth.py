"""Where the UAV is and, in simulation, what the channels truly are. None of it steers a node."""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from configs.schema import Config, UavConfig, Waypoint, band_of
from controller.field.geodesy import Origin
from controller.model.snapshot import Gain
from controller.record.schema import Fix, Point
from sim_backend.control import AirControl
from sim_backend.scene import flight, flight_in_wind

_FIRST_FIX_S = 30.0
_COAST_S = 60.0
"""How long a simulated UAV keeps a live fix's velocity, should no other fix follow."""


class TrueChannels(NamedTuple):
    """Those of the BSs that are attached to the air."""

    to_uav: list[dict[str, Gain]]
    """At each block's centre, as a snapshot holds them."""
    to_users: dict[str, dict[str, float]]
    """Under a budget: |f|², by the ground user's node and then by BS."""


class GroundTruth:
    """The flight as planned, as moved by a script, or as a live MAVLink stream has it."""

    def __init__(self, config: Config, origin: Origin | None, exits: ExitStack) -> None:
        self.origin = origin
        self.moves = 0
        """How often the UAV has been put elsewhere."""
        self._config, self._exits = config, exits
        self._air: AirControl | None = None
        self._pending: UavConfig | None = None
        self._flight, self._departure = flight(config.uav), 0
        self._time_zero: int | None = None
        self._live = None
        self._last_fix: tuple[object, ...] = ()
        if config.uav.mavlink:
            from controller.field.live import LivePosition

            self._live = exits.enter_context(LivePosition(config.uav.mavlink))
            first = self._live.wait(_FIRST_FIX_S)
            self.origin = origin or Origin(first.lat, first.lon, config.uav.x_m, config.uav.y_m)

    def attach(self, air_socket: str) -> None:
        """Begin to talk to the simulator."""
        self._air = AirControl(air_socket, 2 * self._config.run.timeout_s)
        self._exits.callback(self._air.close)

    def hover(self, x_m: float, y_m: float, altitude_m: float) -> None:
        """Put the UAV somewhere, from the next frame on. A real one is only taken to be there."""
        self._pending = UavConfig(x_m, y_m, altitude_m)
        self.moves += 1

    def prepare(self, origin: int, start: int) -> Fix | None:
        """Bring the flight up to date for a frame. Return the live fix, if there is one.

        The configured flight, and the simulator's noise, count from `origin`, the run's time zero.
        """
        if self._time_zero is None:
            self._time_zero = origin
            if self._air:
                self._air.begin(origin)
            self._fly(self._config.uav, origin)
        fix = self._follow()
        if self._pending:
            self._fly(self._pending, start)
            self._pending = None
        return fix

    def position_m(self, time: int) -> Point | None:
        """Return where the UAV is at a radio time. On hardware, that is by plan or live fix."""
        if self._config.bench:
            return None
        time_s = (time - self._departure) / self._config.radio.sample_rate_hz
        x_m, y_m, z_m = self._flight.position(np.array([time_s]))[0].tolist()
        return x_m, y_m, z_m

    def channels(self, time: int) -> TrueChannels | None:
        """Return the true downlink channels, or None on hardware."""
        if not (air := self._air):
            return None
        blocks = air.truth(time, band_of(self._config).block_offsets_hz)
        to_uav = [{name: _gain(antennas) for name, antennas in block.items()} for block in blocks]
        return TrueChannels(to_uav, air.user_gains() if self._config.has_budget else {})

    def _fly(self, uav: UavConfig, start: int) -> None:
        config = self._config
        # A live position holds the real gusts, and a real UAV's are not known.
        gust_mps = config.uav.gust_mps if self._air and not self._live else 0.0
        uav = replace(uav, gust_mps=gust_mps, heading_deg=config.uav.heading_deg)
        elapsed_s = (start - (self._time_zero or 0)) / config.radio.sample_rate_hz
        self._flight, self._departure = flight_in_wind(uav, config.run, elapsed_s), start
        if self._air:
            self._air.fly(uav, start)

    def _follow(self) -> Fix | None:
        fix = self._live and self._live.latest()
        if not (fix and self.origin):
            return None
        if (state := (fix.lat, fix.lon, fix.height_m, fix.velocity_mps)) != self._last_fix:
            self._last_fix = state
            here_m = np.array(self.origin.to_local(fix.lat, fix.lon, fix.height_m))
            there_m = here_m + np.array(fix.velocity_mps) * _COAST_S
            ends = _waypoint(0.0, *here_m.tolist()), _waypoint(_COAST_S, *there_m.tolist())
            self._pending = UavConfig(waypoints=ends)
        return Fix(lat=fix.lat, lon=fix.lon, height_m=fix.height_m, age_s=fix.age_s)


def _gain(antennas: list[complex]) -> Gain:
    each = tuple((f.real, f.imag) for f in antennas)
    return each if len(each) > 1 else each[0]


def _waypoint(time_s: float, x_m: float, y_m: float, altitude_m: float) -> Waypoint:
    return Waypoint(time_s, x_m, y_m, min(max(altitude_m, 0.0), 10_000.0))
