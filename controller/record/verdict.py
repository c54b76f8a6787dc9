"""Judges a run by its `[require]`, and gives the reason in one sentence."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec import Struct

from configs.schema import Config, LinkConfig, RequireConfig, flight_s
from controller.record.blocks import occupied
from controller.record.delivery import PATIENCE_S, LinkFigures
from controller.record.figures import BlockFigures, Figures
from controller.record.floor import shown_sinr
from controller.record.outages import Outage, Outages, length_s, shown_cause
from controller.record.schema import Frame, Manifest
from dsp.schemes.catalogue import BASELINE

_LEFT_OUT = 3
"""So many frames of another scheme pass without one of this only if it is not being played."""
_ROTATION_FRAMES = 16
"""More than lie between a scheme's last frame and the end of a run in which it played on."""
_TIE_S = 1e-6


class Verdict(Struct, frozen=True):
    """Whether a run met its requirement."""

    met: bool
    reason: str
    """One sentence, which begins with "Met" or "Not met"."""
    fraction: float | None
    """Of the frames that reached `require.sinr_db`. None if that is not set."""
    outages: tuple[Outage, ...]
    """The longest of `outage_count`, in order of time."""
    outage_count: int


class _Finding(NamedTuple):
    met: bool
    words: str


class Judge:
    """Follows the frames of the scheme that is judged, in memory that does not grow with them."""

    def __init__(self, require: RequireConfig) -> None:
        self._require = require
        self._outages = None if require.sinr_db is None else Outages(require.sinr_db)
        self._frames = 0
        self._since: Counter[str] = Counter()
        """Each scheme's frames since the last that was judged."""
        self._began_s = self._previous_s = self._first_s = self._last_s = math.nan
        self._had_interferer = False
        self._cancellable: set[int] = set()
        """Of several blocks, those that have had both an interferer and an available BS."""
        self._frame_s = self._widest_step_s = 0.0

    def add(self, frame: Frame) -> None:
        """Take in every frame of a run in turn."""
        self._frames += 1
        if (step_s := frame.time_s - self._previous_s) > 0:
            self._frame_s = min(self._frame_s or step_s, step_s)
        self._previous_s = frame.time_s
        if frame.status == "acquisition":
            return
        if math.isnan(self._began_s):
            self._began_s = frame.time_s
        self._since[frame.scheme] += 1
        if frame.scheme == self._require.scheme and not frame.absent_interferers:
            self._judge(frame)
        elif self._outages and (frame.absent_interferers or self._since[frame.scheme] >= _LEFT_OUT):
            self._outages.pause(frame.time_s)

    def without(self, scheme: str) -> "Judge":
        """Return a judge who has seen none of a scheme's frames so far."""
        if scheme != self._require.scheme:
            return self
        judge = Judge(self._require)
        judge._frames = self._frames
        return judge

    def verdict(
        self, schemes: Mapping[str, Figures], queue: LinkFigures | None, manifest: Manifest
    ) -> Verdict:
        """Return the verdict so far, from each scheme's figures and those of the packets."""
        name, radios = self._require.scheme, "simulated" if manifest.simulated else "real"
        figures = schemes.get(name)
        if not (figures and figures.counted_frames):
            lacking = "frame in which every interferer was on the air" if figures else "frame"
            return Verdict(
                False, f"Not met: {name} had no {lacking} ({radios} radios).", None, (), 0
            )
        fraction: float | None = None
        outages: tuple[Outage, ...] = ()
        findings: list[_Finding] = []
        if self._outages:
            fraction = self._outages.good_frames / figures.counted_frames
            outages = self._outages.found(self._next_s(manifest.config))
            findings += self._of_sinr(fraction, outages, self._outages.count, figures)
        findings += self._of_null(figures, schemes.get(BASELINE))
        findings += self._of_delivery(queue, manifest.config.link, len(schemes))
        voided = self._voided(manifest)
        met = not voided and all(finding.met for finding in findings)
        reason = (
            f"{f'Met{self._only(manifest)}' if met else 'Not met'}: {voided}{name} "
            f"{'; it '.join(finding.words for finding in findings)} "
            f"({'; '.join([f'{radios} radios', *self._coverage(figures, manifest)])})."
        )
        return Verdict(met, reason, fraction, outages, self._outages.count if self._outages else 0)

    def _judge(self, frame: Frame) -> None:
        if math.isnan(self._first_s):
            self._first_s = self._last_s = frame.time_s
        self._widest_step_s = max(self._widest_step_s, frame.time_s - self._last_s)
        self._last_s = frame.time_s
        self._since.clear()
        self._had_interferer |= bool(occupied(frame))
        snapshots = enumerate(block.estimates for block in frame.blocks)
        self._cancellable |= {index for index, s in snapshots if s.occupied and s.available}
        if self._outages:
            self._outages.add(frame)

    def _of_sinr(
        self, fraction: float, outages: tuple[Outage, ...], count: int, figures: Figures
    ) -> Iterator[_Finding]:
        require = self._require
        level = f"{require.sinr_db:g} dB"
        if figures.floor_db is not None and (require.sinr_db or 0.0) < figures.floor_db:
            level = f"the receiver's floor of {figures.floor_db:z.0f} dB"
        frames = figures.counted_frames
        if len(figures.blocks) > 1:
            level += f", as the effective SINR of its {len(figures.blocks)} blocks,"
        words = f"reached {level} in {round(fraction * frames)} of {frames} frames"
        if not (enough := fraction >= require.fraction):
            words += f", short of the {100 * require.fraction:g}% required"
        yield _Finding(enough, words)
        if longest := max(outages, key=length_s, default=None):
            words = "had one outage, of" if count == 1 else f"had {count} outages, the longest"
            words += f" {_seconds(length_s(longest))}"
            allowed_s = math.inf if require.longest_outage_s is None else require.longest_outage_s
            if not (brief := length_s(longest) <= allowed_s + _TIE_S):
                words += f" where {allowed_s:g} s is allowed,"
            place = "" if longest.x_m is None else f" at {shown_place(longest)}"
            cause = re.sub("^unknown", "an unknown cause", shown_cause(longest))
            yield _Finding(brief, f"{words} from {longest.start_s:.1f} s{place}, due to {cause}")

    def _of_null(self, figures: Figures, baseline: Figures | None) -> Iterator[_Finding]:
        if (least_db := self._require.suppression_db) is None:
            return
        if not self._had_interferer:
            yield _Finding(False, "had no interferer to cancel")
            return
        judged, where = self._shallowest(figures)
        if (null_db := judged.median_suppression_db) is None or not baseline:
            yield _Finding(False, f"had no frame of {BASELINE} to measure its null against")
            return
        words = f"had a median null of {null_db:z.1f} dB{where}"
        if not (deep := null_db >= least_db):
            words += f", short of the {least_db:g} dB required"
            words += f" and limited by {judged.limited_by}" if judged.limited_by else ""
        own_db, other_db = figures.median_sinr_db, baseline.median_sinr_db
        own, other = (shown_sinr(db, baseline.floor_db) for db in (own_db, other_db))
        if gains := own_db is not None and (other_db is None or own_db > other_db):
            words += f", with a median SINR of {own} dB"
        else:
            words += ", but" if deep else ", and"
            words += f" its median SINR ({own} dB) is not above that of {BASELINE} ({other} dB)"
        yield _Finding(deep and gains, words)

    def _shallowest(self, figures: Figures) -> tuple[BlockFigures, str]:
        """Return the figures whose null is judged, and the words that say whose they are."""
        if not (indices := sorted(self._cancellable)):
            return figures, ""
        index = min(indices, key=lambda i: figures.blocks[i].median_suppression_db or -math.inf)
        count, every = len(indices), len(indices) == len(figures.blocks)
        which = f"its {count}" if every else f"the {count} with an interferer and an available BS"
        why = f"the shallowest of {which}" if count > 1 else "the only one that can have a null"
        return figures.blocks[index], f" on block {index}, {why}"

    def _of_delivery(
        self, queue: LinkFigures | None, link: LinkConfig, schemes: int
    ) -> Iterator[_Finding]:
        if (least := self._require.delivered) is None:
            return
        if not queue or queue.delivered_fraction is None:
            waiting = queue and queue.packets_waiting
            yield _Finding(False, "delivered no packet" if waiting else "was given no packet")
            return
        judged, worst_s = queue.judged_packets, queue.worst_latency_s
        words = f"delivered {round(queue.delivered_fraction * judged)} of {judged} packets"
        if link.traffic == "control":
            words += f" within {_seconds(link.deadline_s)}"
        elif link.traffic == "user" and schemes > 1:
            words += ", with the schemes that share its queue"
        if not (enough := queue.delivered_fraction >= least):
            words += f", short of the {100 * least:g}% required"
        yield _Finding(enough, words)
        # `full` traffic makes no packets while the link is down, so that fraction would hide that.
        if worst_s and link.traffic == "full" and worst_s > PATIENCE_S:
            yield _Finding(False, f"stalled for {_seconds(worst_s)}")
        elif worst_s and link.traffic != "control":
            yield _Finding(True, f"kept none waiting over {_seconds(worst_s)}")

    def _due_s(self, config: Config) -> float:
        """Return until when the run was to go on, or did."""
        return max(self._previous_s, config.run.duration_s or flight_s(config))

    def _next_s(self, config: Config) -> float:
        """Return when a frame after the last would have been judged, or else the run ends."""
        stop_s = min(self._last_s + (config.run.sample_every_s or 0.0), self._due_s(config))
        return max(self._last_s + self._frame_s, stop_s)

    def _only(self, manifest: Manifest) -> str:
        """Return a reservation, if the frames that were judged leave out either end of the run."""
        config = manifest.config
        slack_s = max(config.run.sample_every_s or 0.0, self._widest_step_s)
        slack_s += _ROTATION_FRAMES * self._frame_s
        if (due_s := self._due_s(config)) > self._last_s + slack_s:
            return f", but only until {self._last_s:.1f} s of {_seconds(due_s)}"
        if self._began_s < self._first_s - slack_s:
            return f", but only from {self._first_s:.1f} s on"
        return ", but only until it was interrupted" if manifest.outcome == "interrupted" else ""

    def _voided(self, manifest: Manifest) -> str:
        """Return why the frames cannot stand for the run, if that is so."""
        if manifest.outcome == "failed":
            return "the run failed, and until then "
        if self._frames < (manifest.frame_count or 0):
            return "the record is cut short, and in what is left "
        return ""

    def _coverage(self, figures: Figures, manifest: Manifest) -> Iterator[str]:
        """Say how much of the run the frames stand for."""
        words = f"judged from {self._first_s:.1f} s to {self._last_s:.1f} s"
        if planned_s := flight_s(manifest.config):
            words += f" of a flight of {planned_s:.0f} s"
        if self._widest_step_s:
            words += f", at most {_seconds(self._widest_step_s)} apart"
        yield words
        if unjudged := figures.frames - figures.counted_frames:
            yield f"{unjudged} more lacked an interferer, and do not count"
        if self._outages and self._outages.is_open:
            yield "the last frame fell short"
        if manifest.outcome == "interrupted":
            yield "the run was interrupted"


def shown_place(outage: Outage) -> str:
    """Return where an outage was at its worst, in the map's coordinates."""
    if outage.x_m is None or outage.y_m is None:
        return "-"
    east, north = "west" if outage.x_m < 0 else "east", "south" if outage.y_m < 0 else "north"
    return f"{abs(outage.x_m):.0f} m {east}, {abs(outage.y_m):.0f} m {north}"


def _seconds(time_s: float) -> str:
    return f"{time_s:.3g} s" if time_s < 100 else f"{time_s:.0f} s"
