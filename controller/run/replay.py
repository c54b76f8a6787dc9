"""Plays a run's captures to the nodes' own estimators and receiver, and compares the results."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from configs.errors import InputError, RunError
from configs.schema import UAV
from controller.fleet.node_setup import node_seed, signal_chain
from controller.model.scenario import user_node
from controller.record import schema
from controller.record.blocks import per_block, with_blocks
from controller.record.captures import open_recordings
from controller.record.delivery import transports
from controller.record.reader import Record
from controller.record.summary import Tally
from controller.run import frame_record
from dsp.signal.channel import Channel, Observation, wrap
from dsp.signal.user_receiver import UserSinr
from dsp.signal.waveform import Burst
from nodes.interpreter import play_together
from nodes.roles.sounding import Sounder
from nodes.roles.steps import Steps
from nodes.roles.uav import UavRole
from nodes.roles.user import UserRole
from nodes.wire.control import (
    Assignment,
    BlockOrder,
    Decoding,
    Feedback,
    Order,
    Sounding,
    UavResult,
)

TOLERANCE_DB = 0.01
_FLOOR_DB = -200.0
"""Stands for the SINR of a frame with no signal, so that differences are finite."""


class SchemeMatch(Struct, frozen=True):
    """One scheme's measured SINR, over those of its frames that were captured."""

    frames: int
    recorded_sinr_db: float | None
    replayed_sinr_db: float | None
    largest_difference_db: float
    """In any one frame and block."""


class StationMatch(Struct):
    """How far each of a BS's replayed phases lay from the recorded one, at most."""

    frames: int = 0
    beacon_deg: float = 0.0
    calibration_deg: float = 0.0
    downlink_deg: float = 0.0
    unpaired: int = 0
    """Estimates that only one of the two has."""


class LinkMatch(Struct):
    """The blocks that were captured, and what they gave when they were decoded again."""

    blocks: int = 0
    decoded: int = 0
    packets: int = 0
    differing: int = 0
    """Those whose payload or failure is not the recorded one."""


class Replay(Struct, frozen=True):
    """A replay beside its record."""

    matches: bool
    """Whether every frame's SINR is within the tolerance, and every block is the same."""
    schemes: dict[str, SchemeMatch]
    stations: dict[str, StationMatch]
    uncaptured_frames: int
    """Measured frames whose samples are missing, as the run was cut short."""
    undelivered_messages: int
    """Those lost or late in the run. A replay delivers them, so its calibration may differ."""
    users: dict[str, float]
    """How far each ground user's replayed loss lay from the recorded one, at most, in dB."""
    link: LinkMatch | None


def replay(record: Record, advance: Callable[[int], None] = lambda _frames: None) -> Replay:
    """Work each frame out again from its samples. `advance` is called as frames are done."""
    recordings = open_recordings(record.directory)
    if not recordings:
        if record.manifest.config.run.captures:
            raise InputError(
                f"{record.directory} has no captures: the run ended before its first frame, or "
                "the folder `captures` was not copied with it"
            )
        raise InputError(
            f"{record.directory} has no captures; to get them, run with --set run.captures=true"
        )
    nodes, comparison = _Nodes(record.manifest), _Comparison()
    for frame in record.frames():
        radios = {name: _Recorded(each.take(frame.index)) for name, each in recordings.items()}
        uav, soundings, users = nodes.play(frame, radios)
        comparison.add(frame, uav, soundings)
        comparison.add_blocks(frame.link, uav.decodings)
        comparison.add_users(frame, users)
        advance(1)
    for recording in recordings.values():
        # A killed run left no SigMF metadata. If the directory is read-only, it stays that way.
        with suppress(RunError):
            recording.describe()
    result = comparison.result()
    if not result.schemes:
        raise InputError(f"{record.directory}: no measured frame was captured")
    return result


class _Recorded(NamedTuple):
    """Stands in for a node's radio, with the windows that it captured in a frame."""

    windows: list[Burst]

    def transmit(self, burst: Burst) -> None:
        """Send nothing."""

    def listen(self, start: int, end: int) -> Burst | None:
        """Return the window that holds the middle of what is asked for."""
        middle = (start + end) // 2
        return next((w for w in self.windows if 0 <= middle - w.start < w.samples.shape[-1]), None)


class _Nodes:
    """The roles that the daemons ran, carried from frame to frame as they were there."""

    def __init__(self, manifest: schema.Manifest) -> None:
        config = manifest.config
        self._manifest, self._chain = manifest, signal_chain(config, UAV)
        self._waveform = self._chain.waveform()
        self._uav = UavRole(UAV, self._chain, self._waveform)
        self._sounders: dict[str, Sounder] = {}
        self._users: dict[str, UserRole] = {}

    def play(
        self, frame: schema.Frame, radios: Mapping[str, _Recorded]
    ) -> tuple[UavResult, dict[str, Sounding], dict[str, dict[int, UserSinr]]]:
        """Return what the UAV measures, what each BS learns, and what each cell's user measures."""
        layout = schema.frame_layout(self._waveform, self._manifest, frame)
        assignment = Assignment("uav", UAV, layout.lengths, reference=frame.reference)
        acquiring = frame.status == "acquisition" and not frame.superseded
        order = Order(frame.index, frame.start, None, frame.turns, (), assignment)
        order = replace(order, acquiring=acquiring, has_data=frame.link is not None)
        planned = tuple(BlockOrder(combiner=block.combiner) for block in per_block(frame))
        roles: dict[str, Steps[Any]] = {UAV: self._uav.play(replace(order, blocks=planned), layout)}
        before, self._sounders = self._sounders, {}
        for name, station in frame.stations.items():
            if (cues := station.cues) and name in frame.turns:
                # A daemon starts afresh when it has been away.
                sounder = before.get(name) or Sounder(name, self._chain, self._waveform)
                self._sounders[name] = sounder
                roles[name] = sounder.sound(_cued(order, cues), layout)
        for cell in frame.users:
            if (name := user_node(cell)) not in self._users:
                seed = node_seed(self._manifest.config, cell)
                self._users[name] = UserRole(name, self._chain, self._waveform, seed)
            parts = [
                BlockOrder("occupied" if cell in b.users else "silent") for b in per_block(frame)
            ]
            roles[name] = self._users[name].play(replace(order, blocks=tuple(parts)), layout)

        results = play_together(roles, radios)
        uav, users = results.pop(UAV), {c: results.pop(user_node(c)).sinrs for c in frame.users}
        # One BS's samples bear on every other's calibration, so it takes them all to compare any.
        captured = {name for name, radio in radios.items() if radio.windows}
        whole = all(name in captured for name, bs in frame.stations.items() if bs.beacon)
        return uav, results if whole else {}, users


def _cued(order: Order, cues: schema.Cues) -> Order:
    anchor = Channel(delay_s=cues.anchor_delay_s, frequency_hz=cues.anchor_frequency_hz)
    return replace(
        order,
        assignment=replace(order.assignment, epoch=cues.epoch, turn_level=cues.turn_level),
        feedback=Feedback(anchor=anchor, uav_latency_s=cues.uav_latency_s),
    )


class _Comparison:
    """Running differences between a record and its replay."""

    def __init__(self) -> None:
        self._recorded, self._replayed = Tally(), Tally()
        self._largest_db: dict[str, float] = defaultdict(float)
        self._stations: dict[str, StationMatch] = defaultdict(StationMatch)
        self._users_db: dict[str, float] = defaultdict(float)
        self._uncaptured = self._undelivered = 0
        self._link = LinkMatch()

    def add(self, frame: schema.Frame, uav: UavResult, learnt: Mapping[str, Sounding]) -> None:
        self._undelivered += frame.traffic.lost + frame.traffic.late
        if frame.status != "measured" or not frame.measured:
            return
        if not uav.receptions:
            self._uncaptured += 1
            return
        qualities = []
        for block, reception in zip(per_block(frame), uav.receptions, strict=True):
            served = frame_record.is_served(block.estimates.available, block.stations)
            qualities.append(quality := frame_record.measured(reception, served=served))
            apart_db = abs(_level_db(quality) - _level_db(block.measured))
            self._largest_db[frame.scheme] = max(self._largest_db[frame.scheme], apart_db)
        blocks = [replace(b, measured=q) for b, q in zip(frame.blocks, qualities, strict=False)]
        self._recorded.add(frame)
        self._replayed.add(
            with_blocks(frame, blocks) if blocks else replace(frame, measured=quality)
        )
        for name, now in learnt.items():
            then, match = frame.stations[name], self._stations[name]
            match.frames += 1
            match.beacon_deg = _widen(match, match.beacon_deg, then.beacon, now.beacon)
            match.calibration_deg = _widen(
                match, match.calibration_deg, then.calibration, now.correction
            )
            match.downlink_deg = _widen(match, match.downlink_deg, then.downlink, now.downlink)

    def add_blocks(self, link: schema.LinkFrame | None, decodings: Sequence[Decoding]) -> None:
        for then, now in zip(transports(link) if link else (), decodings, strict=False):
            self._link.blocks += 1
            self._link.decoded += now.checksum is not None
            self._link.packets += now.joined
            self._link.differing += now.checksum != then.checksum

    def add_users(
        self, frame: schema.Frame, measured: Mapping[str, Mapping[int, UserSinr]]
    ) -> None:
        blocks = per_block(frame)
        for cell, sinrs in measured.items():
            for index, sinr in sinrs.items():
                if (then_db := blocks[index].users[cell].loss_db) is not None:
                    self._users_db[cell] = max(self._users_db[cell], abs(sinr.loss_db - then_db))

    def result(self) -> Replay:
        replayed = self._replayed.summary().schemes
        schemes = {
            name: SchemeMatch(
                recorded.frames,
                recorded.measured_sinr_db,
                replayed[name].measured_sinr_db,
                self._largest_db[name],
            )
            for name, recorded in self._recorded.summary().schemes.items()
        }
        matches = all(largest_db <= TOLERANCE_DB for largest_db in self._largest_db.values())
        stations = dict(sorted(self._stations.items()))
        return Replay(
            matches and not self._link.differing,
            schemes,
            stations,
            self._uncaptured,
            self._undelivered,
            dict(self._users_db),
            self._link if self._link.blocks else None,
        )


def _level_db(quality: schema.Quality | None) -> float:
    return _FLOOR_DB if quality is None or quality.sinr_db is None else quality.sinr_db


def _widen(
    match: StationMatch,
    largest_deg: float,
    then: schema.Link | None,
    now: Channel | Observation | None,
) -> float:
    """Return the largest difference, with one more pair of phases. Count one that has no pair."""
    if not (then and now):
        match.unpaired += bool(then or now)
        return largest_deg
    return max(largest_deg, abs(math.degrees(wrap(now.phase_rad - math.radians(then.phase_deg)))))
