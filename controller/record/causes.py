"""Names what limits some frames' null, from the parts that their nodes accounted for."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Literal, get_args

from configs.cautions import better_if_hz
from configs.limits import ANTENNAS
from configs.schema import Config, is_jammed
from controller.model.levels import has_radio, together_db
from controller.output.text import listed
from controller.record.delivery import lacked_data
from controller.record.schema import Block, Frame, Parts
from dsp.units import db_or_none

_Claimed = Literal[
    "power", "noise", "phase", "distortion", "backhaul", "lock", "foreign", "scheme", "leakage"
]
Cause = Literal[_Claimed, "clipping", "unknown"]
_CLAIMED: tuple[Cause, ...] = get_args(_Claimed)
_UNPREDICTED: tuple[Cause, ...] = ("unknown", "phase", "distortion", "leakage")
_BY_FAULT: dict[str, Cause] = {
    "clipped": "clipping",
    "timeout": "backhaul",
    "protocol": "scheme",
    "rule": "scheme",
}
_RARE = 0.05
"""This fraction of the frames, the worst, is left out: a stray one is not what limits a run."""
_FAR_OVER = 3.0
"""One frame's error is seldom so many times its claim by chance."""
_QUIET_DBFS, _LOUD_DBFS = -45.0, -22.0
"""Under the one level a transmitter's errors are its converter's, and over the other its
amplifier's. Between them, no report tells which."""

_MEANINGS: dict[Cause, str] = {
    "power": "the BSs that may cancel are too weak to remove all the interference",
    "noise": "little is left but the UAV's own noise",
    "phase": "the BSs cannot foresee their phases well enough",
    "distortion": "the transmitters distort what they send",
    "clipping": "a radio clipped, which spoils a frame",
    "backhaul": "messages between the BSs came late or were lost",
    "lock": "some BS did not know its channel",
    "foreign": "a transmitter that takes no part sends in the block, and cannot be cancelled",
    "scheme": "your own scheme failed, or left what sharing_bound would cancel",
    "leakage": "interference that is left on other blocks arrives out of step, and leaks in",
    "unknown": "nothing that the nodes report explains what is left",
}
_ADVICE: dict[Cause, str] = {
    "power": "let more BSs cancel (protocol.cooperation_size, protocol.rounds), "
    "or weaken the interferers at the UAV",
    "noise": "the null is as deep as these levels allow, and more power raises the SINR",
    "phase": "steady the oscillators and the paths, shorten frame.gap_s, "
    "or strengthen the beacon and the calibration turns",
    "distortion": "lower radio.level_dbfs or tx_gain_db",
    "clipping": "lower rx_gain_db or radio.level_dbfs, as the warnings say",
    "backhaul": "raise frame.gap_s and frame.idle_s, or use a faster and surer network",
    "lock": "strengthen the beacon and the calibration turns, as the warnings say",
    "foreign": "move radio.carrier_hz, or give the available BSs more power",
    "scheme": "mend any line that a warning gives, and see that each interferer's ratios sum to 1",
    "leakage": "let more BSs cancel on the blocks beside it, or occupy all blocks alike",
    "unknown": "run skynull doctor, and see that the radios send and listen on the same antenna",
}


def explanation(cause: Cause, config: Config) -> str:
    """Return what a cause means and what to change, as "meaning; advice"."""
    return f"{_meaning(cause, config)}; {advice(cause, config)}"


def _meaning(cause: Cause, config: Config) -> str:
    foreign = config.network.foreign
    if cause == "foreign" and foreign:
        return f"the foreign BSs ({listed(foreign)}) share no symbols, and cannot be cancelled"
    if cause == "noise" and not all(has_radio(config, name) for name in foreign):
        return f"{_MEANINGS[cause]}, or a foreign BS that fills its whole band as noise does"
    if cause in ("lock", "phase") and is_jammed(config):
        return f"{_MEANINGS[cause]}, while foreign BSs send over the beacon and the turns"
    if cause == "leakage" and config.uav.antennas > 1:
        return f"{_MEANINGS[cause]}, as does what only those blocks' own combiners reject"
    return _MEANINGS[cause]


def advice(cause: Cause, config: Config) -> str:
    """Return what to change."""
    if cause == "clipping" and (blocks := config.network.blocks) > 1:
        return (
            f"{_ADVICE[cause]}; a simulated BS sends {together_db(config):.0f} dB more "
            f"on {blocks} blocks than on one"
        )
    if cause == "foreign" and config.uav.antennas < (enough := _to_reject(config)) <= ANTENNAS:
        return f"{_ADVICE[cause]}; or reject them by their direction, with uav.antennas = {enough}"
    return _distortion_advice(config) if cause == "distortion" else _ADVICE[cause]


def _to_reject(config: Config) -> int:
    """Return the antennas that it takes. Real radios may hear a foreign BS that nobody named."""
    return max(len(config.network.foreign), 1) + 1


def _distortion_advice(config: Config) -> str:
    if (if_hz := better_if_hz(config)) is not None:
        return f"first set radio.if_hz = {if_hz:.12g}, which keeps their LO leakage out"
    if config.radio.level_dbfs < _QUIET_DBFS:
        return "raise radio.level_dbfs, as so low a level uses few of the converter's steps"
    if config.radio.level_dbfs < _LOUD_DBFS:
        return (
            "raise radio.level_dbfs if it uses too few of the converter's steps, "
            "or lower it if the amplifier compresses: try 6 dB each way"
        )
    return _ADVICE["distortion"]


class Causes:
    """Sums the parts of frames, in memory that does not grow with them.

    Each frame counts by how much of its interference was left, so that a strong signal on the pad
    does not outweigh the flight. In a lost frame, all was left.
    """

    def __init__(self) -> None:
        self._by_depth: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        """The sums over the frames whose null had one depth, in whole dB."""
        self._counts: Counter[int] = Counter()
        self._lacks_parts = False
        self._measured = 0
        self._unpredicted: Counter[Cause] = Counter()
        """The frames in which the formula leaves out most of what was measured, by their cause."""

    def add(self, frame: Frame) -> None:
        """Count a frame in. One that was lost to a fault with no cause here is passed over."""
        self._lacks_parts |= bool(frame.measured and not frame.parts)
        if frame.measured and _lacked_data(frame):
            self._add({"backhaul": 1.0, "measured": 1.0})
        elif frame.measured and frame.parts:
            self._add(_fractions(frame.parts, frame.measured.disturbance))
            self._add_unpredicted(frame.parts, frame.measured.disturbance)
        elif faults := [_BY_FAULT[f.kind] for f in frame.faults if f.kind in _BY_FAULT]:
            self._add({faults[0]: 1.0, "measured": 1.0})

    def fractions(self) -> dict[Cause, float]:
        """Return each cause's fraction of the interference plus noise that was measured."""
        sums, frames = self._usual()
        left = sums.pop("measured", 0.0)
        if not left > 0:
            return dict.fromkeys(_MEANINGS, 0.0) | {"unknown": 1.0}
        fractions = {cause: sums.get(cause, 0.0) / left for cause in _MEANINGS}
        # A phase error is drawn anew in each frame, so a few frames' mean strays from the claim.
        unexplained = 1 - sum(fractions.values())
        by_chance = min(unexplained, fractions["phase"] * 3 * math.sqrt(2 / frames))
        # Noise and the weights are known, so where the claims are too high, it is by the phase.
        fractions["phase"] = max(0.0, fractions["phase"] + by_chance)
        return fractions | {"unknown": max(0.0, unexplained - by_chance)}

    def largest(self) -> Cause | None:
        """Return the cause that leaves the most, or None for frames from before parts were kept."""
        if self._lacks_parts and not self._counts:
            return None
        fractions = self.fractions()
        return max(fractions, key=fractions.__getitem__)

    def unpredicted(self) -> Cause:
        """Return why the median SINR lies far under the formula's, which knows of no errors.

        Here each frame weighs the same, as it does in a median.
        """
        # If those leave little, then it is the signal that is weak, and no part shows why.
        if 2 * self._unpredicted.total() < self._measured:
            return "unknown"
        return max(_UNPREDICTED, key=self._unpredicted.__getitem__)

    def _add_unpredicted(self, parts: Parts, disturbance: float) -> None:
        self._measured += 1
        rest = disturbance - sum(getattr(parts, c) for c in _CLAIMED if c not in _UNPREDICTED)
        if rest > disturbance / 2:
            claims = {cause: getattr(parts, cause) for cause in _UNPREDICTED[1:]}
            is_claimed = sum(claims.values()) > rest / _FAR_OVER
            self._unpredicted[max(claims, key=claims.__getitem__) if is_claimed else "unknown"] += 1

    def _add(self, fractions: dict[str, float]) -> None:
        if (left_db := db_or_none(fractions["measured"])) is not None:
            self._counts[round(left_db)] += 1
            for name, fraction in fractions.items():
                self._by_depth[round(left_db)][name] += fraction

    def _usual(self) -> tuple[dict[str, float], int]:
        """Return the sums over all but the rare worst frames, and how many those are."""
        sums: dict[str, float] = defaultdict(float)
        frames = wanted = math.ceil((1 - _RARE) * self._counts.total())
        for depth, count in sorted(self._counts.items()):
            taken = min(count, wanted)
            wanted -= taken
            for name, total in self._by_depth[depth].items():
                sums[name] += total * taken / count
        return sums, frames


def _lacked_data(frame: Frame) -> bool:
    """Whether no block that has an available BS was sent x_u, for want of its data."""
    blocks: Sequence[Block | Frame] = frame.blocks or [frame]
    return all([lacked_data(b.stations) for b in blocks if b.estimates.available] or [False])


def _fractions(parts: Parts, disturbance: float) -> dict[str, float]:
    """Return the parts, and what was measured, over what there was to cancel."""
    whole = max(parts.uncancelled, disturbance) or 1.0
    powers = {cause: getattr(parts, cause) for cause in _CLAIMED} | {"measured": disturbance}
    return {name: power / whole for name, power in powers.items()}
