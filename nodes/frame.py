"""Plays one frame on a radio."""

from dsp.signal.waveform import Burst
from nodes.interpreter import Interpreter
from nodes.radio.channels import check_window
from nodes.radio.interface import Radio, StreamError
from nodes.roles.steps import Spoil, Steps
from nodes.safety import check_horizon
from nodes.timing import Timing
from nodes.wire.control import Report, Result

_LAST_WINDOW = 8


class FrameRunner:
    """The only way from a role to the radio. Whatever it was told, no burst leaves its frame."""

    def __init__(self, radio: Radio, timing: Timing) -> None:
        self._radio, self._timing, self._exchange = radio, timing, timing.exchange
        self._layout, self._offset = timing.exchange.layout, timing.offset
        self._rate_hz = timing.setup.chain.tuning.sample_rate_hz
        self._channels = timing.setup.chain.tuning.channels
        self._faults = timing.exchange.faults
        self._capture: list[tuple[int, bytes]] = []
        self._heard_until = self._layout.start + self._offset
        self._gap_used_s = 0.0

    def run(self, steps: Steps[Result]) -> Report:
        """Play a role's frame, and report on it."""
        timing, exchange, radio = self._timing, self._exchange, self._radio
        timing.await_start(radio)
        if not radio.simulated:
            check_horizon((self._layout.end + self._offset - radio.now()) / self._rate_hz)
        frame = Interpreter(steps, exchange, self, self._faults, exchange.rounds)
        while frame.awaited:
            timing.await_hop(frame.awaited)
            frame.resume()
        # Only once the frame is over can the radio say whether its bursts left on time.
        timing.await_end(self._listen_to_end)
        self._faults += [Spoil(error.kind, str(error)) for error in radio.faults()]
        faults, capture = tuple(dict.fromkeys(self._faults)), tuple(self._capture)
        return Report(
            frame.result, exchange.traffic, faults, timing.now(), self._gap_used_s, capture
        )

    def transmit(self, burst: Burst) -> None:
        """Queue a burst, unless it lies outside the frame."""
        layout, begin = self._layout, burst.start - self._offset
        if (outside := max(layout.start - begin, begin + burst.samples.shape[-1] - layout.end)) > 0:
            cause = f"a burst lay {outside / self._rate_hz:.3g} s outside its frame"
            advice = "see that the radios agree on the time"
            self._faults.append(Spoil("refused", f"{cause}, and was not sent; {advice}"))
            return
        if begin > layout.listen_end and (now := self._timing.now()):
            self._gap_used_s = (now - self._offset - layout.listen_end) / self._rate_hz
        try:
            self._radio.transmit(burst.start, burst.samples)
        except StreamError as error:
            self._faults.append(Spoil(error.kind, str(error)))

    def listen(self, start: int, end: int) -> Burst | None:
        """Wait for a window, and keep it if the run has captures."""
        self._timing.await_window(start)
        self._heard_until = end
        try:
            samples = self._radio.receive(start, end - start)
        except StreamError as error:
            self._faults.append(Spoil(error.kind, str(error)))
            return None
        check_window(samples, self._channels, end - start)
        if self._exchange.order.assignment.capture and end - start > _LAST_WINDOW:
            self._capture.append((start, samples.T.tobytes()))
        return Burst(start, samples)

    def _listen_to_end(self) -> None:
        if self._heard_until < (last := self._layout.last + self._offset):
            self.listen(last - _LAST_WINDOW, last)
