"""The bursts in the air, and what each radio hears of them.

A sample that leaves radio a and reaches radio b at the true time t, by a path of delay d, is

    y_b = r_b · c · t_a · x_a(clock_a(t − d − latency_a)) · exp(j(φ_a(t − d) − φ_b(t)))

where t_a and r_b are the chains, c is the path's gain, and φ is 2π · carrier · clock. Times here
are counted from the air's start, whatever a radio has since been told to call them.
"""

import math
from bisect import insort
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from configs.schema import UAV, Config
from dsp.arrays import Complexes, Integers, Reals, Samples
from sim_backend.physics.draws import Draws
from sim_backend.physics.links import BenchLinks, FieldLinks, Links
from sim_backend.physics.resampler import TAPS, Path, Span, Tape, piece_length, superpose
from sim_backend.physics.transceiver import Port, Transceiver
from sim_backend.scene import Scene

_RATE_TOLERANCE = 1e-6
"""Radios whose sample rates differ by more than this do not hear each other."""
_FADING_PIECE = 128
"""Scattered rays turn against each other within a millisecond."""
_NARROW_SPREAD_DEG = 5.0
"""Rays within this spread turn slowly enough for the longest piece."""


class Burst(NamedTuple):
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
        self.radios = {
            name: Transceiver(
                config, name, index, scene.full_scale_dbm[name], draws.of("radio", name)
            )
            for index, name in enumerate(names)
        }
        self.links: Links = (
            BenchLinks(config.bench, names, config.sim.antenna_separation_m, draws.of("bench"))
            if config.bench
            else FieldLinks(scene, names, draws.of("field"))
        )
        self._by_index = list(self.radios.values())
        self._uav = names.index(UAV)
        self._piece = _piece_length(config, max(r.oscillator.largest_error for r in self._by_index))
        self._wandering = any(radio.oscillator.wanders for radio in self._by_index)
        self._bursts: list[Burst] = []

    def begin(self, sample: int) -> float:
        """Start the run at a sample of the UAV's clock, and return the true time of that."""
        rx = self.radios[UAV].rx
        time_s = rx.oscillator.steady_true_s(sample / rx.sample_rate_hz)
        for radio in self._by_index:
            radio.begin(sample, time_s)
        if isinstance(self.links, FieldLinks):
            self.links.origin_s = time_s
        return time_s

    def transmit(self, radio: Transceiver, start: int, samples: Samples) -> None:
        """Queue a burst."""
        tape = Tape(samples, self._piece)
        radio.distort(tape.samples)
        port = radio.tx
        begin_s, end_s = port.true_s(start - TAPS), port.true_s(start + len(samples) + TAPS)
        # Sums are rounded alike only if they are taken in one order, whoever came first.
        insort(self._bursts, Burst(port, start, tape, begin_s, end_s), key=lambda b: b.port.radio)

    def receive(self, radio: Transceiver, start: int, count: int, fraction: float = 0.0) -> Samples:
        """Return a window of the bursts queued so far, each sample a `fraction` of one late."""
        if heard := self._heard(radio.rx, start, count):
            # Pieces lie on a fixed grid, so that it does not matter where a window is cut.
            first, skipped = divmod(start, self._piece)
            pieces = math.ceil((skipped + count) / self._piece)
            samples = self._sum(heard, radio.rx, first, pieces, fraction)[skipped:][:count]
        else:
            samples = np.zeros(count, np.complex64)
        radio.digitize(start, samples)
        return samples

    def downlink(self, stations: Sequence[Transceiver], sample: int, offset_hz: float) -> Complexes:
        """Return each station's channel to the UAV at its `sample`, `offset_hz` off the carrier."""
        rx = self.radios[UAV].rx
        ports = [station.tx for station in stations]
        samples = np.full(len(ports), sample, np.float64)
        channels = np.zeros(len(ports), np.complex128)
        for lag_s, gain, cycles in self._arrivals(ports, [1] * len(ports), rx, samples):
            channels += gain * np.exp(2j * np.pi * (cycles - offset_hz * lag_s))
        return channels * [rx.full_scale / port.full_scale for port in ports]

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

    def _heard(self, rx: Port, start: int, count: int) -> list[Burst]:
        begin_s, end_s = rx.true_s(start), rx.true_s(start + count)
        begin_s -= self._reach_s(begin_s)
        return [
            burst
            for burst in self._bursts
            if burst.end_s > begin_s and burst.begin_s < end_s and self._audible(burst.port, rx)
        ]

    def _audible(self, tx: Port, rx: Port) -> bool:
        between_masts = tx.radio != rx.radio and self._uav not in (tx.radio, rx.radio)
        return (
            (self._config.channel.masts_hear_each_other or not between_masts)
            and abs(tx.carrier_hz - rx.carrier_hz) < rx.sample_rate_hz / 2
            and abs(tx.sample_rate_hz / rx.sample_rate_hz - 1) < _RATE_TOLERANCE
        )

    def _sum(
        self, bursts: list[Burst], rx: Port, first: int, pieces: int, fraction: float
    ) -> Samples:
        """Return what reaches `rx` in `pieces` pieces, from number `first` on."""
        reach_s = self._reach_s(rx.true_s(first * self._piece))
        pieces_per_s = rx.sample_rate_hz / self._piece

        def row(time_s: float) -> int:
            return math.floor((time_s + rx.oscillator.ahead_s(time_s)) * pieces_per_s) - first

        spans = []
        for burst in bursts:
            low = min(max(row(burst.begin_s), 0), pieces - 1)
            high = max(min(row(burst.end_s + reach_s), pieces - 1), low)
            spans.append(Span(burst.tape, low, high + 1 - low))
        counts = [span.pieces + 1 for span in spans]
        edges = np.concatenate([np.arange(s.first, s.first + s.pieces + 1) for s in spans])
        samples = (edges + first) * float(self._piece) + fraction
        rates_hz = np.repeat([burst.port.sample_rate_hz for burst in bursts], counts)
        starts = np.repeat([burst.start for burst in bursts], counts)
        aligned = samples * (rates_hz / rx.sample_rate_hz) - starts
        arrivals = self._arrivals([burst.port for burst in bursts], counts, rx, samples)
        paths = [Path(aligned - lag_s * rates_hz, gain, cycles) for lag_s, gain, cycles in arrivals]
        return superpose(spans, paths, pieces, self._piece)

    def _arrivals(
        self, ports: Sequence[Port], counts: Sequence[int], rx: Port, samples: Reals
    ) -> list[_Arrival]:
        """Return each path from the ports to `rx`, at `counts` of its samples for each in turn."""
        table = [
            (p.radio, p.carrier_hz, p.chain.latency_s, p.oscillator.error, p.oscillator.offset_s)
            for p in ports
        ]
        radios, carrier_hz, latency_s, error, offset_s = np.repeat(np.transpose(table), counts, 1)
        senders: Integers = radios.astype(np.int64)
        own = senders == rx.radio
        taken_s = rx.true_s(samples)
        arrived_s = taken_s - rx.chain.latency_s
        rays = self.links.rays(senders, rx.radio, arrived_s, rx.carrier_hz)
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
        chains = np.repeat([_chain_gain(port, rx, leakage) for port in ports], counts)
        rx_ahead_s = rx.oscillator.ahead_s(taken_s)
        arrivals = []
        for index, ray in enumerate(rays):
            delay_s = np.where(own, 0.0, ray.delay_s)
            ahead_s = error * (arrived_s - delay_s) + offset_s
            lag_s = rx_ahead_s - ahead_s + rx.chain.latency_s + delay_s
            arrivals.append(
                _Arrival(
                    lag_s + latency_s * (1 + error),
                    chains * np.where(own, index == 0, ray.gain),
                    mixed + carrier_hz * (ahead_s - delay_s),
                )
            )
        return arrivals


def _each(
    functions: Sequence[Callable[[Reals], Reals]], counts: Sequence[int], time_s: Reals
) -> Reals:
    """Return each function's values at `counts` of the times, in turn."""
    values = np.empty(len(time_s))
    edge = 0
    for function, count in zip(functions, counts, strict=True):
        part = slice(edge, edge + count)
        values[part] = function(time_s[part])
        edge += count
    return values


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


def _piece_length(config: Config, clock_error: float) -> int:
    """Return a piece that is short enough for two opposite clocks. A flight adds under 1 ppm."""
    piece = piece_length(2 * clock_error)
    spread_deg = config.channel.scatter_spread_deg
    narrow = spread_deg is not None and spread_deg <= _NARROW_SPREAD_DEG
    fading = config.channel.rician_k_db is not None and not (config.bench or narrow)
    return min(piece, _FADING_PIECE) if fading else piece
