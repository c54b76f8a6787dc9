"""Splits a block's interference plus noise into parts, from what the nodes report and no more.

In units of the noise, with g_j an interferer and c_nj the copy of it that BS n meant to send:

- noise, foreign: what the UAV hears in the quiet slot, all over its band and in the block alone;
- power: Σ_j |g_j + Σ_n c_nj|², less what falls to the next three;
- backhaul, lock: what the scheme would have cancelled too, with every message and every channel;
- scheme: what a user's own scheme leaves, and the optimum under the sharing limits would not;
- leakage: what an interferer that is out of step puts in from blocks where more is left of it;
- phase: what shrinking, the claimed phase errors and the sample clocks add, and what the UAV saw
  x_u's own gain wander;
- distortion: Σ g_j² D_j + (Σ h_n √D_n)², as the available BSs send much the same signal.

The parts need not add up to what was measured. What they leave is of unknown cause.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from controller.model.rules import Rules
from controller.record.schema import Parts
from controller.run.combiners import beacon_ratios
from controller.run.frame_reports import BlockReports, FrameReports
from controller.run.phase_errors import PhaseErrors
from dsp.arrays import Complexes, Pair, Reals, from_pairs
from dsp.schemes.catalogue import CATALOGUE, cancels
from dsp.schemes.phases import UAV_STREAM
from dsp.signal.distortion import Distortion
from dsp.signal.grid import TONES_HZ
from dsp.signal.leakage import leakage

_Channels = Mapping[str, complex]
_Weights = Mapping[str, Mapping[str, Pair]]
_RAD_PER_S = math.tau * float(TONES_HZ.std())
"""How far a delay turns the subcarriers, as an RMS."""
_CHAIN_MARGIN = 10.0
"""By how much a downlink's power may exceed what its uplink suggests, before it is calibrated."""


def parts(
    reports: BlockReports,
    rules: Rules,
    phase_errors: PhaseErrors,
    distorted: Mapping[str, float],
    leaked: float,
) -> Parts | None:
    """Return the parts over full scale, or None if the frame was spoiled."""
    spec, heard, stations = reports.spec, reports.reception, reports.stations
    if not heard or not (unit := spec.levels.noise or heard.noise) > 0:
        return None
    channels = {name: spec.levels.scale * gain for name, gain in reports.gains.items()}
    interferers = [name for name in spec.shares if name in channels]
    decided = {name: station.meant for name, station in stations.items()}
    weights = {name: station.weights for name, station in stations.items()}
    sent = {stream: _arriving(stream, channels, weights) for stream in (UAV_STREAM, *interferers)}
    meant = sum(abs(sum(_arriving(name, channels, decided).values())) ** 2 for name in interferers)
    expected = sum(phase_errors.left(name, sent[name]) for name in interferers)
    slipped = sum(_slipped(arriving, reports) for arriving in sent.values())
    powers = {
        "noise": (heard.noise - heard.foreign) / unit,
        "foreign": heard.foreign / unit,
        "power": meant,
        "phase": max(0.0, expected - meant) + slipped + heard.wander / unit,
        "distortion": _distortion(reports, channels, distorted),
        "leakage": leaked / unit,
        "backhaul": 0.0,
        "lock": 0.0,
        "scheme": 0.0,
    }
    uncancelled = heard.noise / unit + sum(abs(channels[name]) ** 2 for name in interferers)
    _blame_what_was_missing(powers, reports, rules, heard.disturbance / unit)
    return Parts(uncancelled=uncancelled * unit, **{n: power * unit for n, power in powers.items()})


def _arriving(stream: str, channels: _Channels, weights: _Weights) -> dict[str, complex]:
    """Return each BS's part in a stream at the UAV, with that of an interferer's own BS."""
    arriving = {
        name: gain * complex(*weights[name][stream])
        for name, gain in channels.items()
        if stream in weights[name]
    }
    return arriving | ({stream: channels[stream]} if stream in channels else {})


def _slipped(arriving: _Channels, reports: BlockReports) -> float:
    """A sample clock that is off shifts a stream through its burst, which turns its outer tones."""
    spec, soundings = reports.spec.frame, reports.soundings
    uplinks = {name: uplink for name in arriving if (uplink := soundings[name].uplink)}
    offset_hz = sum(arriving[name] * uplink.frequency_hz for name, uplink in uplinks.items())
    slip_s = abs(offset_hz) / spec.centre_hz * spec.layout.lengths.downlink_s
    return (slip_s * _RAD_PER_S) ** 2 / 12


def leakages(reports: FrameReports) -> list[float]:
    """Return what leaks into each block, over full scale."""
    if (count := len(reports.blocks)) == 1:
        return [0.0]
    # [k, l] is what block l leaves of an interferer, behind the combiner of block k.
    left: dict[str, Reals] = defaultdict(lambda: np.zeros((count, count)))
    behind = _behind_each_combiner(reports)
    for block in reports.blocks:
        levels, weights = block.spec.levels, {n: bs.weights for n, bs in block.stations.items()}
        index = block.spec.index
        for name in block.spec.shares.keys() & block.gains.keys():
            arriving = _arriving(name, block.gains, weights).items()
            residual = sum(c * behind[n][:, index] if n in behind else c for n, c in arriving)
            left[name][:, index] = levels.noise * levels.scale**2 * np.abs(residual) ** 2
    total = np.zeros(count)
    for name, powers in left.items():
        if link := (sounding := reports.soundings[name]).downlink:
            spread = leakage(link.delay_s + sounding.offset_s, link.frequency_hz, count)
            # Between blocks on which as much is left, what leaks in only replaces what leaks out.
            total += (spread * np.maximum(powers - powers.diagonal()[:, None], 0)).sum(axis=1)
    return [*map(float, total)]


def _behind_each_combiner(reports: FrameReports) -> dict[str, Complexes]:
    """Return each BS's channel on block l behind block k's combiner, over that behind l's own."""
    if not reports.spec.combining[0].weights:
        return {}
    weights, found = from_pairs([each.weights for each in reports.spec.combining]), {}
    for name, sounding in reports.soundings.items():
        if (ratios := beacon_ratios(sounding, weights.shape)) is not None:
            gains = weights @ ratios.T
            found[name] = gains / (gains.diagonal() + 1e-30)
    return found


def distortions(reports: FrameReports) -> dict[str, float]:
    """Return each BS's distortion, as the node that hears it best has it."""
    best: dict[str, Distortion] = {}
    for heard in (reports.uav.distortions, *(s.distortions for s in reports.stations.values())):
        for name, found in heard.items():
            if name not in best or found.least < best[name].least:
                best[name] = found
    return {name: found.ratio for name, found in best.items()}


def _distortion(
    reports: BlockReports, channels: _Channels, distorted: Mapping[str, float]
) -> float:
    own = reports.spec.frame.assignments
    # Third-order products fall with the square of the power. Their rise is not guessed at.
    quieter = {name: min(1.0, each.level / each.turn_level) ** 2 for name, each in own.items()}
    errors = {
        name: quieter[name]
        * math.sqrt(max(ratio * station.power, 0.0))
        * abs(channels.get(name, 0))
        for name, ratio in distorted.items()
        if (station := reports.stations.get(name))
    }
    shares = reports.spec.shares
    interferers = sum(error**2 for name, error in errors.items() if name in shares)
    return interferers + sum(error for name, error in errors.items() if name not in shares) ** 2


def _blame_what_was_missing(
    powers: dict[str, float], reports: BlockReports, rules: Rules, measured: float
) -> None:
    """Move from `power` what was left for lack of a message, a channel or a better scheme."""
    spec, stations = reports.spec, reports.stations
    unlocked = {name: each for name, each in reports.soundings.items() if not each.downlink}
    # A BS that hears the beacon lacks only its correction, which a message brings.
    waiting = {
        name for name, each in unlocked.items() if each.uplink and reports.frame.missed(name)
    }
    cause = "backhaul" if waiting else "lock"
    if not spec.available:
        # With nobody to serve the UAV, to be rid of the foreign BSs would not help.
        powers |= {"foreign": 0.0, "power": powers["power"] + powers["foreign"]}
    if spec.available and unlocked.keys() >= {*spec.available}:
        foreign = min(powers["foreign"], measured)
        powers |= dict.fromkeys(powers, 0.0) | {"foreign": foreign, cause: measured - foreign}
        return

    def blame(cause: str, gains: _Channels, scheme: str = spec.frame.scheme) -> None:
        left = rules.disturbance(scheme, spec.estimates(gains), spec.index)
        excess = max(0.0, 1 + powers["power"] - left)
        powers["power"] -= excess
        powers[cause] += excess

    guessed = {name: complex(size) for name, size in reports.amplitudes.items() if name in unlocked}
    if cancels(spec.frame.scheme) and any(map(reports.frame.missed, stations)):
        blame("backhaul", reports.usable_gains)
    if cancels(spec.frame.scheme) and (
        idle := {n: guessed[n] for n in spec.available if n in guessed}
    ):
        blame(cause, reports.usable_gains | {n: f * stations[n].allowance for n, f in idle.items()})
    if spec.frame.scheme not in CATALOGUE:
        blame("scheme", reports.usable_gains, "sharing_bound")
    scale = spec.levels.scale
    most = sum(
        _CHAIN_MARGIN * abs(scale * guessed[name]) ** 2 if name in guessed else math.inf
        for name in spec.shares
        if name in unlocked
    )
    uncancellable = min(most, max(0.0, measured - sum(powers.values())))
    powers[cause if cancels(spec.frame.scheme) else "power"] += uncancellable
