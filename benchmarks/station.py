"""A BS's computing in one frame of the closed loop, with no radio and no socket."""

import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from benchmarks.harness import Row, duration
from configs.loader import load_config
from configs.schema import UAV
from controller.fleet.node_setup import signal_chain
from controller.model.slots import slot_lengths, waveform_of
from controller.run.gap import GapChooser
from dsp.arrays import to_bytes
from dsp.signal.channel import Channel, Observation
from dsp.signal.grid import SUBCARRIERS
from dsp.signal.layout import Layout, pilots
from dsp.signal.profile import term_count
from dsp.signal.waveform import Burst, Waveform, pattern
from nodes.interpreter import Interpreter
from nodes.roles.station import StationRole
from nodes.roles.steps import (
    CORRECTION_HOP,
    HEARD_HOP,
    PORTION_HOP,
    Await,
    Send,
    Steps,
    T,
)
from nodes.roles.streams import OwnStream
from nodes.wire.backhaul import Correction, Heard, Magnitude, Payload, Portion, bundled
from nodes.wire.control import Assignment, BlockOrder, Order

_OCCUPIED = tuple(f"occupied {number}" for number in range(7))
_TURNS = (*(f"available {number}" for number in range(7)), *_OCCUPIED)
_REFERENCE = _TURNS[0]
_ROUNDS, _BATCHES, _FRAMES = 3, 6, 50
_LAN_HOP_S = 3e-4
"""Assumed, with the sockets at both ends."""
_FADE = 1 + 0.3 * np.exp(2j * np.pi * np.arange(10) / 10)
"""The beacon's gain, frame by frame, under a ground reflection."""


def rows() -> Iterator[Row]:
    """Play three rounds, hear the beacon and 13 turns, track, and synthesize eight streams."""
    other, reference = _fastest(_TURNS[1]), _fastest(_REFERENCE)
    for work, times_s in (
        ("an available BS's computing in a frame, K = 7", other),
        ("the same as the reference, which fits 14 BSs", reference),
    ):
        frame_s = sum(times_s.values())
        yield Row(work, duration(frame_s), "20 ms", f"{frame_s / 0.02:.0%}", "at most 25%")
    for work, name in (("the same on six blocks", _TURNS[1]), ("and as the reference", _REFERENCE)):
        frame_s = sum(_fastest(name, blocks=6).values())
        yield Row(work, duration(frame_s), "50 ms", f"{frame_s / 0.05:.0%}", "under 33%")
    # Hear, fit, track and synthesize, each on the computer that the one before has sent to.
    chain_s = (
        reference["window"] + reference[HEARD_HOP] + other[CORRECTION_HOP] + other[PORTION_HOP]
    )
    chooser = GapChooser(load_config("paper").radio.lead_s)
    for _ in range(_FRAMES):
        chooser.add(chain_s + 3 * _LAN_HOP_S)
    work = "the gap's chain of computing, with a computer for each of them"
    yield Row(work, duration(chain_s), "", f"a gap of {duration(chooser.gap_s)}", "10 ms")


def _fastest(name: str, blocks: int = 1) -> dict[object, float]:
    """Return a frame's time, by the window or hop that each part follows. Load only adds to it."""
    config = load_config("paper", {"network.blocks": blocks})
    lengths = slot_lengths(config, real_time=False, has_pps=True)
    waveform = waveform_of(config)
    station = StationRole(name, signal_chain(config, name), waveform, "seed")
    assignment = Assignment("station", UAV, lengths, 0.1, 0.1, _ROUNDS, _REFERENCE, shrink=True)
    # 80 ms apart, the IF has turned a whole number of times, so a window can serve again.
    period = round(0.08 * waveform.sample_rate_hz)
    first = Layout(waveform, lengths, 0, len(_TURNS))
    windows = cycle([_window(waveform, first, gain) for gain in _FADE.tolist()])
    batches: list[dict[object, float]] = [defaultdict(float) for _ in range(_BATCHES)]
    for frame, window in zip(range(_BATCHES * _FRAMES), windows, strict=False):
        layout, times_s = (
            Layout(waveform, lengths, frame * period, len(_TURNS)),
            batches[frame // _FRAMES],
        )
        parts = (BlockOrder("available", _OCCUPIED),) * blocks
        order = Order(frame, layout.start, "closed_loop", _TURNS, parts, assignment)
        around = _Surroundings(window, layout, blocks, times_s)
        around.play(station.agree(order, layout))
        weights = around.play(station.play(order, layout)).blocks[-1].weights
        if len(weights) != 1 + len(_OCCUPIED):
            raise RuntimeError(f"the frame sent only {[*weights]}")
    return min(batches, key=lambda times_s: sum(times_s.values()))


def _window(waveform: Waveform, layout: Layout, fade: complex) -> Burst:
    noise = np.random.default_rng(1).normal(0, 1e-3, 2 * layout.listen_end)
    samples = noise.astype(np.float32).view(np.complex64)
    for name, slot in zip((UAV, *_TURNS), (layout.beacon, *layout.turns), strict=True):
        symbols = pilots(name, slot.symbols, waveform.blocks) * (fade if name == UAV else 1)
        burst = waveform.synthesize(slot.first, [(symbols, Channel(amplitude=0.01, delay_s=5e-6))])
        samples[burst.start :][: len(burst.samples)] += burst.samples
    return Burst(0, samples)


class _Surroundings:
    """Answers a BS's steps, and times each part by the window or hop that it follows."""

    def __init__(
        self, window: Burst, layout: Layout, blocks: int, times_s: dict[object, float]
    ) -> None:
        self._window, self._layout, self._blocks, self._times_s = window, layout, blocks, times_s

    def play(self, steps: Steps[T]) -> T:
        self._begin("before")
        role = Interpreter(steps, self, self)
        while role.awaited:
            role.resume()
        self._end()
        return role.result

    def transmit(self, burst: Burst) -> None:
        pass

    def listen(self, start: int, end: int) -> Burst:
        self._end()
        self._begin("window")
        return self._window._replace(start=start)

    def send(self, step: Send) -> None:
        if step.hop == CORRECTION_HOP:
            self._end()
            self._begin(CORRECTION_HOP)

    def collect(self, step: Await) -> dict[str, Payload]:
        self._end()
        answer = _answer(step, self._layout, self._blocks)
        self._begin(step.hop)
        return answer

    def _begin(self, part: object) -> None:
        self._part, self._began = part, time.perf_counter()

    def _end(self) -> None:
        self._times_s[self._part] += (time.perf_counter() - self._began) / _FRAMES


def _answer(step: Await, layout: Layout, blocks: int) -> dict[str, Payload]:
    terms = to_bytes(np.full(term_count(blocks), 0.01j))
    if step.hop == HEARD_HOP:
        turns = (
            Observation(t.centre_s, 0.01, 0.0, 5e-6, 0.0, 1e-4, 2e3, 2e-4) for t in layout.turns
        )
        return dict.fromkeys(step.senders, Heard(0.0, tuple(turns), 1.0, terms * len(layout.turns)))
    if step.hop == CORRECTION_HOP:
        seen = Observation(layout.turns[1].centre_s, 1.0, 0.0, 0.0, 0.0, 1e-4, 100.0, 2e-4)
        return {_REFERENCE: Correction(seen, terms, 1e-4)}
    if step.hop != PORTION_HOP:
        return dict.fromkeys(_OCCUPIED, bundled([Magnitude(1e-3)] * blocks))
    bits = pattern("x_j", layout.downlink.symbols, blocks)
    ripple = np.ones((1, blocks, SUBCARRIERS), np.complex128) if terms else None
    own = OwnStream(Channel(delay_s=9e-6), bits, (0.01,) * 8, ripple)
    return dict.fromkeys(_OCCUPIED, Portion((1e-3,) * blocks, own.original(range(blocks), blocks)))
