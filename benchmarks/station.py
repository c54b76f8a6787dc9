"""An available BS's computing in one frame of the closed loop, with no radio and no socket."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from msgspec.structs import replace

from benchmarks.harness import Row, best_of, duration
from configs.loader import load_config
from configs.schema import UAV
from controller import staging
from dsp.signal.channel import Channel, Observation
from dsp.signal.layout import Layout, pilots
from dsp.signal.waveform import Burst, Waveform, pattern
from nodes.roles.station import Station
from nodes.roles.steps import CORRECTION_HOP, Await, Listen, Step, outward_hops
from nodes.wire.backhaul import Correction, Magnitude, Original, Payload, Portion
from nodes.wire.control import Order

_OCCUPIED = tuple(f"occupied {number}" for number in range(7))
_TURNS = (*(f"available {number}" for number in range(7)), *_OCCUPIED)
_REFERENCE, _NAME = _TURNS[:2]
_ROUNDS, _FRAMES = 3, 50
_ORDER = Order(0, 0, "available", "closed_loop", _ROUNDS, _TURNS, _OCCUPIED, _REFERENCE, 0.1, 0.1)


def rows() -> Iterator[Row]:
    """Hear the beacon and 13 turns, track, play three rounds, and synthesize eight streams."""
    config = load_config("paper")
    lengths = staging.lengths(config, real_time=False, has_pps=True)
    waveform = Waveform(config.radio.sample_rate_hz, config.radio.if_hz)
    station = Station(_NAME, staging.link(config, _NAME, lengths), waveform, "seed")
    # 80 ms apart, the IF has turned a whole number of times, so one window serves every frame.
    period = round(0.08 * waveform.sample_rate_hz)
    samples = _window(waveform, Layout(waveform, lengths, 0, len(_TURNS)))
    frames = count(1)

    def play() -> None:
        frame = next(frames)
        layout = Layout(waveform, lengths, frame * period, len(_TURNS))
        steps = station.play(replace(_ORDER, frame=frame, start=layout.start), layout)
        answer = None
        try:
            while True:
                answer = _answer(steps.send(answer), samples, layout)
        except StopIteration as end:
            if len(end.value.weights) != 1 + len(_OCCUPIED):
                raise RuntimeError(f"the frame sent only {[*end.value.weights]}") from None

    def play_many() -> None:
        for _ in range(_FRAMES):
            play()

    frame_s = best_of(play_many, 5) / _FRAMES
    work = "an available BS's computing in a frame, K = 7"
    yield Row(work, duration(frame_s), "20 ms", f"{frame_s / 0.02:.0%}", "at most 25%")


def _window(waveform: Waveform, layout: Layout) -> Burst:
    noise = np.random.default_rng(1).normal(0, 1e-3, 2 * layout.listen_end)
    samples = noise.astype(np.float32).view(np.complex64)
    for name, slot in zip((UAV, *_TURNS), (layout.beacon, *layout.turns), strict=True):
        stream = pilots(name, slot.symbols), Channel(amplitude=0.01, delay_s=5e-6)
        burst = waveform.synthesize(slot.first, [stream])
        samples[burst.start :][: len(burst.samples)] += burst.samples
    return Burst(0, samples)


def _answer(step: Step, window: Burst, layout: Layout) -> Burst | dict[str, Payload] | None:
    if isinstance(step, Listen):
        return window._replace(start=step.start)
    if not isinstance(step, Await):
        return None
    if step.hop == CORRECTION_HOP:
        seen = Observation(layout.turns[1].centre_s, 1.0, 0.0, 0.0, 0.0, 1e-4, 100.0, 2e-4)
        return {_REFERENCE: Correction(seen)}
    if step.hop < outward_hops(_ROUNDS)[-1]:
        return dict.fromkeys(_OCCUPIED, Magnitude(1e-3))
    original = Original(Channel(delay_s=9e-6), pattern("x_j", layout.downlink.symbols))
    return dict.fromkeys(_OCCUPIED, Portion(1e-3, original))
