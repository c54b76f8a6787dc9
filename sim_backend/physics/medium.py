"""The bursts in the air, and what each radio hears of them.

A sample that leaves radio a and reaches radio b at the true time t, by a path of delay d, is

    y_b = r_b · c · t_a · x_a(clock_a(t − d − latency_a)) · exp(j(φ_a(t − d) − φ_b(t)))

where t_a and r_b are the chains with any ripple, c is the path's gain, and φ is
2π · carrier · clock. Times here are counted from the air's start, whatever a radio has since been
told to call them.
"""

import math
from bisect import insort
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from configs.schema import Config
from dsp.arrays import Complexes, Integers, Mask, Reals, Samples
from sim_backend.physics.draws import Draws
from sim_backend.physics.links import BenchLinks, FieldLinks, Links
from sim_backend.physics.resampler import TAPS, Path, Span, Tape, piece_length, superpose
from sim_backend.physics.traced import TracedLinks
from sim_backend.physics.transceiver import Port, Transceiver
from sim_backend.scene import Scene

_RATE_TOLERANCE = 1e-6
"""Radios tuned to rates that differ by more do not hear each other. Clock errors do not count."""
_FADING_PIECE = 128
"""Scattered rays turn against each other within a millisecond."""
_NARROW_SPREAD_DEG = 5.0
"""Rays within this spread turn slowly enough for the longest piece."""
_PIECES_A_FADE = 75
"""A file's ray fades within one of its steps. So many pieces follow that to −65 dB."""


class QueuedBurst(NamedTuple):
    """Samples on their way out of a port, with the true times at which they begin and end."""

    port: Port
    start: int
    tape: Tape
    begin_s: float
    end_s: float


class _Arrival(NamedTuple):
    """One path at several instants. The samples get gain · exp(2πj cycles)."""

    lag_s: Reals
    """The receiver's clock as it takes a sample, less the sender's as it gave it."""
    gain: Complexes
    cycles: Reals


class Medium:
    """Every radio of a scene, and the links between them."""

    def __init__(self, scene: Scene) -> None:
        _keep_heap()
        config = self._config = scene.config
        draws = Draws((config.run.seed, config.run.drop))
        names = sorted(scene.full_scale_dbm)
        self.channels = {
            name: [
                Transceiver(
                    config, name, index, scene.full_scale_dbm[name], draws.of("radio", name), m
                )
                for m in range(config.uav.antennas if name == scene.uav else 1)
            ]
            for index, name in enumerate(names)
        }
        self.radios = {name: channels[0] for name, channels in self.channels.items()}
        """Each radio's first channel, whose clock is that of all."""
        self.links: Links = (
            BenchLinks(scene, config.bench, names, draws.of("bench"))
            if config.bench
            else FieldLinks(scene, names, draws.of("field"))
        )
        step_s = math.inf
        if scene.rays:
            self.links = TracedLinks(self.links, scene.rays, names, scene.uav)
            step_s = self.links.shortest_step_s
        self._by_index = list(self.radios.values())
        self._antennas = self.channels[scene.uav]
        self._deaf = _deaf_pairs(scene, names)
        self._timekeeper = self.radios[scene.timekeeper]
        clock_error = max(radio.oscillator.largest_error for radio in self._by_index)
        self._piece = _piece_length(config, clock_error, step_s)
        self._wandering = any(radio.oscillator.wanders for radio in self._by_index)
        self._bursts: list[QueuedBurst] = []

    def begin(self, sample: int) -> float:
        """Start the run at a sample of the timekeeper, and return the true time of that."""
        rx = self._timekeeper.rx
        time_s = rx.oscillator.steady_true_s(sample / rx.sample_rate_hz)
        for radio in chain.from_iterable(self.channels.values()):
            radio.begin(sample, time_s)
        self.links.origin_s = time_s
        return time_s

    def transmit(self, radio: Transceiver, start: int, samples: Samples) -> None:
        """Queue a burst."""
        tape = Tape(samples, self._piece)
        radio.distort(tape.samples)
        port = radio.tx
        begin_s, end_s = port.true_s(start - TAPS), port.true_s(start + len(samples) + TAPS)
        # Sums are rounded alike only if they are taken in one order, whoever came first.
        insort(
            self._bursts, QueuedBurst(port, start, tape, begin_s, end_s), key=lambda b: b.port[:2]
        )

    def receive(self, radio: Transceiver, start: int, count: int, fraction: float = 0.0) -> Samples:
        """Return a window of the bursts queued so far, each sample a `fraction` of one late."""
        ripple = radio.rx.chain.ripple
        wider = start - ripple.reach, count + 2 * ripple.reach
        samples = ripple.filter(self._at_antenna(radio, *wider, fraction))
        radio.digitize(start, samples)
        return samples

    def _at_antenna(self, radio: Transceiver, start: int, count: int, fraction: float) -> Samples:
        begin_s, end_s = radio.rx.true_s(start), radio.rx.true_s(start + count)
        reach_s = self._reach_s(begin_s)
        heard = self._heard(radio.rx, begin_s - reach_s, end_s)
        superposed = partial(self._superposed, radio.rx, start, count, fraction, reach_s)
        if radio.antenna_while_sending == 1:
            samples = superposed(heard)
        else:
            own = [burst for burst in heard if burst.port.radio == radio.index]
            samples = superposed([burst for burst in heard if burst.port.radio != radio.index])
            for burst in own:
                on, off = burst.start - start, burst.start - start + len(burst.tape.samples)
                samples[max(on, 0) : max(off, 0)] *= radio.antenna_while_sending
            samples += superposed(own)
        return samples

    def downlink(
        self, stations: Sequence[Transceiver], sample: int, offsets_hz: Reals, antenna: int = 0
    ) -> Complexes:
        """Return the channels to an antenna of the UAV at its `sample`, as (offsets, stations)."""
        rx = self._antennas[antenna].rx
        ports = [station.tx for station in stations]
        samples = np.full(len(ports), sample, np.float64)
        channels = np.zeros((len(offsets_hz), len(ports)), np.complex128)
        for lag_s, gain, cycles in self._arrivals(ports, [1] * len(ports), rx, samples):
            channels += gain * np.exp(2j * np.pi * (cycles - offsets_hz[:, None] * lag_s))
        for column, port in enumerate(ports):
            for end in (port, rx):
                if end.chain.ripple.reach:
                    channels[:, column] *= end.chain.ripple.response(
                        offsets_hz / end.sample_rate_hz
                    )
        return channels * [rx.full_scale / port.full_scale for port in ports]

    def power_gains(self, stations: Sequence[Transceiver], user: str) -> Reals:
        """Return |f|² from each station to a ground user."""
        rx, senders = self.radios[user].rx, np.array([s.index for s in stations], np.int64)
        (ray,) = self.links.rays(senders, rx.radio, np.zeros(len(senders)), rx.carrier_hz)
        return np.asarray(np.abs(ray.gain * rx.response * [s.tx.response for s in stations]) ** 2)

    def silence(self, radio: Transceiver, start: int) -> None:
        """Cancel what a radio was to send from `start` on."""
        for burst in self._bursts:
            if burst.port.radio == radio.index:
                burst.tape.samples[max(start - burst.start, 0) :] = 0

    def queued(self, radio: Transceiver) -> int:
        """Return how many samples of a radio are held, with the silence around each burst."""
        return sum(b.tape.length for b in self._bursts if b.port.radio == radio.index)

    def forget(self, time_s: float) -> None:
        """Drop the bursts that no window from `time_s` on can hear."""
        oldest_s = time_s - self._reach_s(time_s)
        self._bursts = [burst for burst in self._bursts if burst.end_s > oldest_s]

    def _reach_s(self, time_s: float) -> float:
        return self.links.reach_s(time_s) + 2 * self._config.sim.latency_s

    def _heard(self, rx: Port, begin_s: float, end_s: float) -> list[QueuedBurst]:
        return [
            burst
            for burst in self._bursts
            if burst.end_s > begin_s and burst.begin_s < end_s and self._audible(burst.port, rx)
        ]

    def _audible(self, tx: Port, rx: Port) -> bool:
        return (
            not self._deaf[tx.radio, rx.radio]
            and (tx.radio != rx.radio or tx.antenna == rx.antenna)
            and abs(tx.carrier_hz - rx.carrier_hz) < rx.sample_rate_hz / 2
            and abs(tx.sample_rate_hz / rx.sample_rate_hz - 1) < _RATE_TOLERANCE
        )

    def _superposed(
        self,
        rx: Port,
        start: int,
        count: int,
        fraction: float,
        reach_s: float,
        bursts: list[QueuedBurst],
    ) -> Samples:
        """Return the sum of some bursts in a window."""
        if not bursts:
            return np.zeros(count, np.complex64)
        # Pieces lie on a fixed grid, so that it does not matter where a window is cut.
        first, skipped = divmod(start, self._piece)
        pieces = math.ceil((skipped + count) / self._piece)
        spans = self._spans(bursts, rx, first, pieces, reach_s)
        paths = self._paths(bursts, spans, rx, first * self._piece + fraction)
        return superpose(spans, paths, pieces, self._piece)[skipped : skipped + count]

    def _spans(
        self, bursts: list[QueuedBurst], rx: Port, first: int, pieces: int, reach_s: float
    ) -> list[Span]:
        """Return which of `pieces` pieces, from number `first` on, each burst may reach."""
        time_s = np.array([t for burst in bursts for t in (burst.begin_s, burst.end_s + reach_s)])
        places = (time_s + rx.oscillator.ahead_s(time_s)) * (rx.sample_rate_hz / self._piece)
        rows = [min(max(math.floor(place) - first, 0), pieces - 1) for place in places.tolist()]
        return [
            Span(burst.tape, low, max(high - low, 0) + 1)
            for burst, low, high in zip(bursts, rows[::2], rows[1::2], strict=True)
        ]

    def _paths(
        self, bursts: list[QueuedBurst], spans: list[Span], rx: Port, start: float
    ) -> list[Path]:
        """Return the bursts' paths over their spans, in pieces that count from sample `start`."""
        counts = [span.pieces + 1 for span in spans]
        table = [
            (span.first - before, burst.port.sample_rate_hz, burst.start)
            for burst, span, before in zip(bursts, spans, accumulate([0, *counts]), strict=False)
        ]
        edges, rates_hz, starts = np.array(table).T.repeat(counts, 1)
        samples = (edges + np.arange(len(edges))) * self._piece + start
        aligned = samples * (rates_hz / rx.sample_rate_hz) - starts
        arrivals = self._arrivals([burst.port for burst in bursts], counts, rx, samples)
        return [Path(aligned - lag_s * rates_hz, gain, cycles) for lag_s, gain, cycles in arrivals]

    def _arrivals(
        self, ports: Sequence[Port], counts: Sequence[int], rx: Port, samples: Reals
    ) -> list[_Arrival]:
        """Return each path from the ports to `rx`, at `counts` of its samples for each in turn."""
        table = [
            (p.radio, p.carrier_hz, p.chain.latency_s, p.oscillator.error, p.oscillator.offset_s)
            for p in ports
        ]
        radios, carrier_hz, latency_s, error, offset_s = np.array(table).T.repeat(counts, 1)
        senders: Integers = radios.astype(np.int64)
        own = senders == rx.radio
        taken_s = rx.true_s(samples)
        arrived_s = taken_s - rx.chain.latency_s
        antennas = None
        if len(self._antennas) > 1:
            antennas = np.repeat([rx.antenna or port.antenna for port in ports], counts)
        rays = self.links.rays(senders, rx.radio, arrived_s, rx.carrier_hz, antennas)
        wander_rad = _each([port.chain.wander_rad for port in ports], counts, arrived_s)
        if self._wandering:
            # A reflection leaves so soon before the direct ray that the two share one value.
            left_s = arrived_s - np.where(own, 0.0, rays[0].delay_s)
            offset_s += _each([port.oscillator.wander_s for port in ports], counts, left_s)
        wander_rad += rx.chain.wander_rad(arrived_s)
        mixed = (
            (carrier_hz - rx.carrier_hz) * arrived_s
            - rx.carrier_hz * rx.oscillator.ahead_s(arrived_s)
            + wander_rad / math.tau
        )
        leakage = self._by_index[rx.radio].leakage
        chains = np.array([_chain_gain(port, rx, leakage) for port in ports]).repeat(counts)
        if self._config.sim.dead_antennas:
            lives = _each([port.chain.life for port in ports], counts, arrived_s)
            chains *= lives * rx.chain.life(arrived_s)
        behind_s = rx.oscillator.ahead_s(taken_s) + rx.chain.latency_s + latency_s * (1 + error)
        arrivals = []
        for index, ray in enumerate(rays):
            delay_s = np.where(own, 0.0, ray.delay_s)
            # What the sender's clock showed as the sample left, less the true time of arrival.
            sent_s = error * (arrived_s - delay_s) + offset_s - delay_s
            gain = chains * np.where(own, float(index == 0), ray.gain)
            arrivals.append(_Arrival(behind_s - sent_s, gain, mixed + carrier_hz * sent_s))
        return arrivals


def _deaf_pairs(scene: Scene, names: Sequence[str]) -> Mask:
    """Return the pairs of radios with no path between them.

    Outdoors a ground user has paths to the masts alone. No other radio listens while it sends, or
    sends while it listens.
    """
    stations = np.array([name != scene.uav and name not in scene.users for name in names])
    deaf = np.outer(stations, stations) & (not scene.config.channel.masts_hear_each_other)
    if not scene.config.bench:
        deaf |= np.outer(~stations, ~stations)
    return np.asarray(deaf & ~np.eye(len(names), dtype=np.bool_))


def _each(
    functions: Sequence[Callable[[Reals], Reals]], counts: Sequence[int], time_s: Reals
) -> Reals:
    """Return each function's values at `counts` of the times, in turn."""
    parts = zip(functions, counts, accumulate(counts), strict=True)
    return np.concatenate([function(time_s[end - count : end]) for function, count, end in parts])


def _chain_gain(tx: Port, rx: Port, leakage: float) -> complex:
    """Return the gain from one converter to the other, but for the path."""
    response = tx.response * rx.response
    if tx.radio == rx.radio:
        return leakage * response / abs(response)
    return response * tx.full_scale / rx.full_scale


def _keep_heap() -> None:
    """Stop glibc from handing each window's arrays back to the kernel, at 60% more time.

    Once it has seen a block of up to 32 MB freed, it keeps twice that much. This one is never
    touched, so it takes no memory.
    """
    np.empty(16 * 2**20, np.uint8)


def _piece_length(config: Config, clock_error: float, ray_step_s: float) -> int:
    """Return a piece that is short enough for two opposite clocks. A flight adds under 1 ppm."""
    piece = piece_length(2 * clock_error, ray_step_s * config.radio.sample_rate_hz / _PIECES_A_FADE)
    spread_deg = config.channel.scatter_spread_deg
    narrow = spread_deg is not None and spread_deg <= _NARROW_SPREAD_DEG
    fading = config.channel.rician_k_db is not None and not (
        config.bench or config.channel.paths or narrow
    )
    return min(piece, _FADING_PIECE) if fading else piece
