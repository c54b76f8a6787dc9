"""The built-in radio, `driver=sim`, whose antenna is the air's socket."""

import numpy as np

from configs.device import BUILT_IN_DRIVER
from dsp.arrays import Samples
from nodes.radio.interface import RadioError, Readback, StreamError, Tuning
from sim_backend import wire
from sim_backend.client import AirClient
from sim_backend.wire import Kind, Message

_ATTACH_TIMEOUT_S = 10.0


class SimulatedRadio:
    """A `Radio` on the air. It joins when first tuned, and others wait for it from then on."""

    def __init__(self, name: str, device: dict[str, str], air: str | None) -> None:
        if air is None:
            raise RadioError(
                f"driver={BUILT_IN_DRIVER} needs the simulator's socket; `skynull air` makes one"
            )
        self._name = name
        self._client = AirClient(air, _ATTACH_TIMEOUT_S, RadioError)
        self._timeout_s = _ATTACH_TIMEOUT_S
        self._tuning: Tuning | None = None
        self._now = 0

    @property
    def simulated(self) -> bool:
        return True

    def tune(self, tuning: Tuning) -> Readback:
        if tuning != self._tuning:
            gains_db = tuning.tx_gain_db, tuning.rx_gain_db, wire.BUILT_IN_LEAKAGE_DB, 0.0
            settings = wire.SETTINGS.pack(tuning.carrier_hz, tuning.sample_rate_hz, *gains_db)
            settings += self._name.encode()
            request = Message(Kind.TUNE, tuning.channels - 1, wire.VERSION, settings)
            reply = self._client.call(request, self._timeout_s)
            self._tuning, self._now, self._timeout_s = tuning, reply.time, reply.number / 1000
        return Readback(
            BUILT_IN_DRIVER,
            self._name,
            simulated=True,
            has_pps=False,
            tuning=tuning,
            channels=tuning.channels,
        )

    def now(self) -> int:
        return self._call(Message(Kind.NOW)).time

    def await_pps(self) -> int:
        raise RadioError("the simulated radio has no PPS input")

    def set_time(self, time: int, *, at_pps: bool) -> None:
        self._call(Message(Kind.SET_TIME, time, self.await_pps() if at_pps else self.now()))

    def transmit(self, start: int, samples: Samples) -> None:
        _check_length("burst", samples.size)
        parts = np.ascontiguousarray(samples, np.complex64).reshape(-1).view(np.float32)
        peak = np.abs(parts).max()
        if not peak < 1.0:
            raise StreamError("clipped", f"a burst peaks at {peak:.3g} of full scale")
        reply = self._call(Message(Kind.TRANSMIT, start, 0, parts.view(np.uint8).data))
        if reply.kind == Kind.LATE:
            raise StreamError("late", f"a burst was {reply.time - start} samples late")

    def receive(self, start: int, count: int) -> Samples:
        _check_length("window", count)
        reply = self._call(Message(Kind.RECEIVE, start, count), until=start + count)
        if reply.kind == Kind.LATE:
            raise StreamError("late", f"a window was {reply.time - start} samples late")
        samples = np.frombuffer(reply.payload, np.complex64)
        return samples if len(samples) == count else samples.reshape(-1, count)

    def faults(self) -> list[StreamError]:
        """Return nothing, since `transmit` raises every fault at once."""
        return []

    def close(self) -> None:
        self._client.close()

    def _call(self, request: Message, until: int | None = None) -> Message:
        if self._tuning is None:
            raise RadioError("the simulated radio must be tuned first")
        ahead = 0 if until is None else max(until - self._now, 0)
        reply = self._client.call(request, self._timeout_s + ahead / self._tuning.sample_rate_hz)
        self._now = reply.time
        return reply


def _check_length(what: str, count: int) -> None:
    if not 1 <= count <= wire.MAX_SAMPLES:
        raise RadioError(f"a simulated {what} holds 1 to {wire.MAX_SAMPLES} samples, not {count}")
