"""The controller's line to the air: it moves the UAV, and asks for the truth to report it."""

from collections.abc import Iterable
from pathlib import Path

import msgspec

from configs.schema import UavConfig
from sim_backend import wire
from sim_backend.client import AirClient
from sim_backend.questions import Begin, Fly, Question, Truth, UserGains
from sim_backend.wire import Kind, Message


class AirControl:
    """Times are sample counts on the run's common clock. A failure raises RunError."""

    def __init__(self, socket_path: str | Path, timeout_s: float) -> None:
        self._client = AirClient(str(socket_path), timeout_s)
        self._timeout_s = timeout_s

    def truth(self, time: int, offsets_hz: Iterable[float]) -> list[dict[str, list[complex]]]:
        """Return each attached station's downlink channel f, at each offset from the carrier.

        Each is a list by the UAV's antenna. It includes the chains as they are tuned now. A
        station that sends w √W by its nominal scale gives the UAV f·w, against the noise of
        `channel.noise_dbm_per_hz`.
        """
        answer = self._ask(Truth(int(time), [*map(float, offsets_hz)]))
        antennas = msgspec.json.decode(answer, type=list[list[dict[str, tuple[float, float]]]])
        return [
            {name: [complex(*row[name]) for row in rows] for name in rows[0]}
            for rows in zip(*antennas, strict=True)
        ]

    def user_gains(self) -> dict[str, dict[str, float]]:
        """Return |f|² to each ground user from each attached station, with the chains."""
        return msgspec.json.decode(self._ask(UserGains()), type=dict[str, dict[str, float]])

    def fly(self, uav: UavConfig, start: int) -> None:
        """Replace the flight, before `start` too, by one whose time 0 is `start`."""
        self._ask(Fly(uav, int(start)))

    def begin(self, start: int) -> None:
        """Say when the first frame starts, so that no noise depends on how long set-up took."""
        self._ask(Begin(int(start)))

    def close(self) -> None:
        """Hang up. The air goes on."""
        self._client.close()

    def _ask(self, question: Question) -> bytes:
        request = Message(Kind.ASK, 0, wire.VERSION, msgspec.json.encode(question))
        return bytes(self._client.call(request, self._timeout_s).payload)
