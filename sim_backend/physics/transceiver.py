"""One simulated radio's hardware: its oscillator, and a TX and an RX chain drawn apart."""

import cmath
import math
from typing import Literal, NamedTuple

import numpy as np

from configs.schema import UAV, Config, SimConfig
from dsp.arrays import Reals, Samples
from dsp.units import Level, amplitude_from_db, power_from_db, watts_from_dbm
from sim_backend.physics import impairments
from sim_backend.physics.draws import Draws
from sim_backend.physics.noise import PhaseNoise, ThermalNoise
from sim_backend.physics.oscillator import Oscillator
from sim_backend.wire import BUILT_IN_LEAKAGE_DB

RX_FULL_SCALE_DBM = -10.0
"""The input that reaches 0 dBFS at an RX gain of 0 dB."""


class RadioState(NamedTuple):
    """What a radio is tuned to."""

    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    rx_gain_db: float
    leakage_db: float = BUILT_IN_LEAKAGE_DB
    """From the radio's own DAC to its ADC."""
    antenna_while_sending_db: float = 0.0
    """What is left of the other radios during its own bursts, zeros included."""


class Chain:
    """The way from the samples to the antenna, or back.

    A radio's channels share its latency and its oscillator's walk. All else is each one's own.
    """

    def __init__(
        self, sim: SimConfig, name: str, side: Literal["tx", "rx"], radio: Draws, antenna: int
    ) -> None:
        self._draws = _of_antenna(radio, antenna).of(side)
        gain, _, dc_turn, image_turn = self._draws.generator().random(4).tolist()
        latency = float(radio.of(side).generator().random(2)[1])
        self.gain: float = amplitude_from_db(sim.chain_gain_db * (2 * gain - 1))
        self.latency_s: float = sim.latency_s * latency
        self.dc = cmath.rect(amplitude_from_db(sim.dc_dbc), math.tau * dc_turn)
        self.image = cmath.rect(amplitude_from_db(sim.image_db), math.tau * image_turn)
        self.ripple = impairments.ChainRipple(
            sim.chain_ripple_db, sim.chain_ripple_deg, self._draws.of("ripple").generator()
        )
        # Mixing up adds the oscillator's phase, and mixing down takes it away.
        sign = 1 if side == "tx" else -1
        self._noise = PhaseNoise(
            self._draws.of("jitter"),
            math.radians(sim.phase_jitter_deg),
            radio.of("walk"),
            sign * math.radians(sim.phase_walk_deg),
        )
        self.origin_s = 0.0
        self._jumps = [
            (jump.time_s, math.radians(jump.degrees) * (1 if jump.chain == side else sign))
            for jump in sim.phase_jumps
            if jump.node == name and jump.chain in (side, "oscillator")
        ]
        deaths_s = (dead.time_s for dead in sim.dead_antennas if dead.antenna == antenna)
        self._dead_s = min(deaths_s, default=math.inf) if name == UAV else math.inf

    def life(self, time_s: Reals) -> Reals:
        """Return 1 for as long as its antenna works, and 0 after that."""
        return ((time_s - self.origin_s < self._dead_s) & (self._dead_s > 0)).astype(np.float64)

    def response(self, epoch: int) -> complex:
        """Return the gain error, with the phase that the chain has after `epoch` retunes."""
        return cmath.rect(self.gain, math.tau * self._draws.of("phase", epoch).generator().random())

    def wander_rad(self, time_s: Reals) -> Reals:
        """Return the phase's jitter, walk and jumps."""
        time_s = time_s - self.origin_s
        phase = self._noise.at(time_s)
        for jump_s, step_rad in self._jumps:
            phase += step_rad * (time_s >= jump_s)
        return phase


class Port(NamedTuple):
    """One chain as it is tuned. A burst keeps the port it left by, whatever is retuned later."""

    radio: int
    antenna: int
    chain: Chain
    oscillator: Oscillator
    carrier_hz: float
    sample_rate_hz: float
    response: complex
    """The chain's gain error and phase."""
    full_scale: float
    """The nominal amplitude of 0 dBFS at the antenna, in √W."""

    def true_s(self, sample: Level) -> Level:
        """Return the true time of a sample, at the converter."""
        return self.oscillator.true_s(sample / self.sample_rate_hz)


class Transceiver:
    """One channel of a radio. It outlives its daemon: a restart changes only the phases."""

    tx: Port
    rx: Port
    leakage: float
    antenna_while_sending: float

    def __init__(
        self,
        config: Config,
        name: str,
        index: int,
        full_scale_dbm: float,
        draws: Draws,
        antenna: int = 0,
    ) -> None:
        sim = self._sim = config.sim
        self.name, self.index, self._antenna = name, index, antenna
        self.oscillator = Oscillator(config, name, draws.of("oscillator"))
        self._chains = (
            Chain(sim, name, "tx", draws, antenna),
            Chain(sim, name, "rx", draws, antenna),
        )
        self._full_scale_dbm = full_scale_dbm
        self._noise = ThermalNoise(_of_antenna(draws, antenna).of("noise"))
        self._noise_w_per_hz = watts_from_dbm(config.channel.noise_dbm_per_hz)
        self._epoch, self._used, self._origin = 0, False, 0
        radio = config.radio
        self.tune(
            RadioState(radio.carrier_hz, radio.sample_rate_hz, radio.tx_gain_db, radio.rx_gain_db)
        )

    def tune(self, settings: RadioState) -> None:
        """Apply the settings, and draw new phases unless the last ones were never used."""
        self._epoch += self._used
        self._used = False
        self.leakage = amplitude_from_db(settings.leakage_db)
        self.antenna_while_sending = amplitude_from_db(settings.antenna_while_sending_db)
        levels_dbm = (
            self._full_scale_dbm + settings.tx_gain_db,
            RX_FULL_SCALE_DBM - settings.rx_gain_db,
        )
        self.tx, self.rx = (
            Port(
                self.index,
                self._antenna,
                chain,
                self.oscillator,
                settings.carrier_hz,
                settings.sample_rate_hz,
                chain.response(self._epoch),
                math.sqrt(watts_from_dbm(level_dbm)),
            )
            for chain, level_dbm in zip(self._chains, levels_dbm, strict=True)
        )

    def begin(self, sample: int, time_s: float) -> None:
        """Count noise, phase noise, phase jumps and a trace from an instant."""
        self._origin, self.oscillator.origin_s = sample, time_s
        for chain in self._chains:
            chain.origin_s = time_s

    def distort(self, samples: Samples) -> None:
        """Pass a burst through the DAC, the filters, the mixer and the amplifier, in place."""
        self._used = True
        impairments.quantize(samples, self._sim.converter_bits)
        if (ripple := self.tx.chain.ripple).reach:
            samples[:] = ripple.filter(np.pad(samples, ripple.reach))
        impairments.mix(samples, self.tx.chain.image, self.tx.chain.dc)
        if self._sim.compression_dbfs is not None:
            impairments.compress(samples, power_from_db(self._sim.compression_dbfs))

    def digitize(self, start: int, samples: Samples) -> None:
        """Add thermal noise to a window, and pass it through the mixer and the ADC, in place.

        A receiver does not compress: it is linear until it clips.
        """
        self._used = True
        power = self._noise_w_per_hz * self.rx.sample_rate_hz / self.rx.full_scale**2
        self._noise.add(samples, start - self._origin, power)
        impairments.mix(samples, self.rx.chain.image, self.rx.chain.dc)
        impairments.quantize(samples, self._sim.converter_bits)


def _of_antenna(radio: Draws, antenna: int) -> Draws:
    return radio.of("antenna", antenna) if antenna else radio
