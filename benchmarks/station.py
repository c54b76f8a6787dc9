"""An available BS's computing in one frame of the closed loop, with no radio and no socket."""

from collections.abc import Iterator
from itertools import count, cycle
from typing import cast

import numpy as np

from benchmarks.harness import Row, best_of, duration
from configs.loader import load_config
from configs.schema import UAV
from controller.fleet.node_setup import signal_chain
from controller.model.slots import slot_lengths
from dsp.signal.channel import Channel, Observation
from dsp.signal.layout import Layout, pilots
from dsp.signal.waveform import Burst, Waveform, pattern
from nodes.roles.station import StationRole
from nodes.roles.steps import CORRECTION_HOP, HEARD_HOP, PORTION_HOP, Await, Listen, Step, Steps, T
from nodes.wire.backhaul import Correction, Heard, Magnitude, Original, Payload, Portion
from nodes.wire.control import Assignment, Order

_OCCUPIED = tuple(f"occupied {number}" for number in range(7))
_TURNS = (*(f"available {number}" for number in range(7)), *_OCCUPIED)
_REFERENCE = _TURNS[0]
_ROUNDS, _FRAMES = 3, 50
_FADE = 1 + 0.3 * np.exp(2j * np.pi * np.arange(10) / 10)
"""The beacon's gain, frame by frame, under a ground reflection."""


def rows() -> Iterator[Row]:
    """Hear the beacon and 13 turns, track, play three rounds, and synthesize eight streams."""
    yield _row("an available BS's computing in a frame, K = 7", _TURNS[1])
    yield _row("the same as the reference, which fits 14 BSs", _REFERENCE)


def _row(work: str, name: str) -> Row:
    config = load_config("paper")
    lengths = slot_lengths(config, real_time=False, has_pps=True)
    waveform = Waveform(config.radio.sample_rate_hz, config.radio.if_hz)
    station = StationRole(name, signal_chain(config, name), waveform, "seed")
    assignment = Assignment("available", UAV, lengths, 0.1, 0.1, _ROUNDS, _REFERENCE, shrink=True)
    # 80 ms apart, the IF has turned a whole number of times, so a window can serve again.
    period = round(0.08 * waveform.sample_rate_hz)
    first = Layout(waveform, lengths, 0, len(_TURNS))
    windows = cycle([_window(waveform, first, gain) for gain in _FADE.tolist()])
    frames = count(1)

    def play() -> None:
        frame, window = next(frames), next(windows)
        layout = Layout(waveform, lengths, frame * period, len(_TURNS))
        order = Order(frame, layout.start, "closed_loop", _TURNS, _OCCUPIED, assignment)
        _drive(station.plan(order, layout), window, layout)
        if len(weights := _drive(station.play(order, layout), window, layout).weights) != 8:
            raise RuntimeError(f"the frame sent only {[*weights]}")

    def play_many() -> None:
        for _ in range(_FRAMES):
            play()

    frame_s = best_of(play_many, 5) / _FRAMES
    return Row(work, duration(frame_s), "20 ms", f"{frame_s / 0.02:.0%}", "at most 25%")


def _window(waveform: Waveform, layout: Layout, fade: complex) -> Burst:
    noise = np.random.default_rng(1).normal(0, 1e-3, 2 * layout.listen_end)
    samples = noise.astype(np.float32).view(np.complex64)
    for name, slot in zip((UAV, *_TURNS), (layout.beacon, *layout.turns), strict=True):
        symbols = pilots(name, slot.symbols) * (fade if name == UAV else 1)
        burst = waveform.synthesize(slot.first, [(symbols, Channel(amplitude=0.01, delay_s=5e-6))])
        samples[burst.start :][: len(burst.samples)] += burst.samples
    return Burst(0, samples)


def _drive(steps: Steps[T], window: Burst, layout: Layout) -> T:
    answer = None
    try:
        while True:
            answer = _answer(steps.send(answer), window, layout)
    except StopIteration as end:
        return cast(T, end.value)


def _answer(step: Step, window: Burst, layout: Layout) -> Burst | dict[str, Payload] | None:
    if isinstance(step, Listen):
        return window._replace(start=step.start)
    if not isinstance(step, Await):
        return None
    if step.hop == HEARD_HOP:
        turns = (
            Observation(t.centre_s, 0.01, 0.0, 5e-6, 0.0, 1e-4, 2e3, 2e-4) for t in layout.turns
        )
        return dict.fromkeys(step.senders, Heard(0.0, tuple(turns)))
    if step.hop == CORRECTION_HOP:
        seen = Observation(layout.turns[1].centre_s, 1.0, 0.0, 0.0, 0.0, 1e-4, 100.0, 2e-4)
        return {_REFERENCE: Correction(seen)}
    if step.hop != PORTION_HOP:
        return dict.fromkeys(_OCCUPIED, Magnitude(1e-3))
    bits = pattern("x_j", layout.downlink.symbols)
    original = Original(Channel(delay_s=9e-6), bits, (0.01,) * 8)
    return dict.fromkeys(_OCCUPIED, Portion(1e-3, original))
