"""The structs of `manifest.json` and `frames.jsonl`.

Every release opens the records of every earlier one. So a field here is never removed or renamed,
and a new one has a default.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

from msgspec import Meta, Struct

from configs.schema import SCHEMES, Config
from controller.field.geodesy import Origin
from controller.model.snapshot import Snapshot, is_outside_shares
from dsp.arrays import Pair
from dsp.signal.layout import Layout, Lengths
from dsp.signal.waveform import Waveform
from nodes.radio.interface import Readback

FORMAT = 1
MANIFEST = "manifest.json"
FRAMES = "frames.jsonl"

Point = tuple[float, float, float]
"""East, north and up from the origin, in metres."""
Count = Annotated[int, Meta(ge=0, lt=2**62)]
"""Bounded, since a damaged record's integer could be too large for a float."""
Outcome = Literal["running", "done", "interrupted", "failed"]


class Manifest(Struct, frozen=True, kw_only=True):
    """What holds for a whole run. One whose controller was killed stays "running"."""

    format: int = FORMAT
    created: str
    """ISO 8601, in UTC."""
    seed: int
    config: Config
    """Resolved: every key has its value, and the flight and sites are in local coordinates."""
    versions: dict[str, str]
    lengths: Lengths
    """The slots as they were last used. A gap that is chosen may differ in earlier frames.

    `idle_s` reads 0 where a record lacks it.
    """
    sites_m: dict[str, Point] = {}
    """Every BS, active or not. Empty on a bench."""
    origin: Origin | None = None
    radio: Literal["sim", "soapy"] = "sim"
    simulated: bool = True
    """False if any radio was real."""
    radios: dict[str, Readback] = {}
    notes: tuple[str, ...] = ()
    """What was assumed about the input, and every warning."""
    outcome: Outcome = "running"
    error: str | None = None
    warnings: tuple[str, ...] = ()
    """Those of the notes that are warnings, with one line for each kind."""
    lost_nodes: tuple[str, ...] = ()
    """Those that were lost at any time."""
    users_m: dict[str, Point] = {}
    """The ground users whose place is known, by their BS."""
    frame_count: Count | None = None
    """The lines of `frames.jsonl`, once the run has ended."""


class Quality(Struct, frozen=True, kw_only=True):
    """One frame's SINR. Measured powers are over full scale, and computed ones over the noise."""

    sinr_db: float | None
    rate_bps_hz: float
    signal: float
    disturbance: float
    """Interference plus noise."""


class Parts(Struct, frozen=True, kw_only=True):
    """What the nodes' reports account for of a frame's interference plus noise, over full scale."""

    noise: float
    power: float
    """What the weights were not meant to cancel."""
    phase: float
    distortion: float
    backhaul: float
    lock: float
    uncancelled: float
    """No part, but the whole as it would have been without any copies."""
    foreign: float = 0.0
    scheme: float = 0.0
    """What a user's own scheme left, and `sharing_bound` would have cancelled."""
    leakage: float = 0.0
    """Of what is left on the other blocks."""


class Receiver(Struct, frozen=True, kw_only=True):
    """The rest of what the UAV measured. Only some frames have a constellation and a spectrum."""

    noise: float
    delay_s: float
    frequency_hz: float
    bits: Count
    bit_errors: Count
    constellation: tuple[Pair, ...] = ()
    spectrum_dbfs: tuple[float, ...] = ()
    """The power in each of so many equal bins, from −fs/2 up."""
    rounded: bool = False
    """Whether `noise` is the converter's rounding, as the radio's own noise is under a step."""


class Link(Struct, frozen=True, kw_only=True):
    """A link's estimate. Amplitudes are in the radios' own units."""

    amplitude: float
    phase_deg: float
    delay_s: float
    frequency_hz: float
    phase_error_deg: float
    """One standard deviation, by the node's own reckoning."""


class Cues(Struct, frozen=True, kw_only=True):
    """What a BS was told that bears on its estimates, so that a replay can tell it the same."""

    epoch: int
    """Calibration starts afresh whenever this changes."""
    turn_level: float
    anchor_delay_s: float
    anchor_frequency_hz: float
    uav_latency_s: float


class Station(Struct, frozen=True, kw_only=True):
    """What one BS learnt and sent in a frame."""

    role: Literal["available", "occupied"]
    lock: Literal["locked", "reacquired", "none"]
    beacon_snr_db: float | None
    beacon: Link | None
    """This frame's beacon alone."""
    calibration: Link | None
    downlink: Link | None
    """Predicted for the middle of the downlink."""
    weights: dict[str, Pair] = {}
    """As sent, in √W, by stream."""
    left_out: dict[str, str] = {}
    """Why each stream that had a weight was not sent."""
    ratios: tuple[dict[str, float], ...] = ()
    """An occupied BS's splitting ratios after each complete round."""
    power: float = 0.0
    """The mean square of the samples sent, over its power."""
    cues: Cues | None = None
    """Only in a run with captures."""
    plan_age: int | None = 0
    """Frames since the beacon that its amplitudes were agreed on. None if they are incomplete."""
    allowance: float = 1.0
    """a_n: the fraction of √P that the ground users' budget left it."""
    fallback: tuple[str, ...] = ()
    """The cells whose user it had no fresh price or sounding for. The q-tier rule held for them."""
    clipped_by_tones: bool = False
    missed_messages: Count = 0
    """Those that it waited for, and that were late or lost."""
    distortion: float | None = None
    """Its turn's error over its power. 0 if too low to measure, and None if nobody heard it."""
    clear_beacon_snr_db: float | None = None
    """While foreign BSs send over the beacon: its SNR against the noise beside the block."""
    multipath: bool = False
    """Whether its beacon showed several rays, and it predicted each symbol and subcarrier."""


class Duty(Struct, frozen=True, kw_only=True):
    """What a BS did on one block. The fields are those of a `Station`."""

    role: Literal["available", "occupied"]
    weights: dict[str, Pair] = {}
    left_out: dict[str, str] = {}
    ratios: tuple[dict[str, float], ...] = ()
    power: float = 0.0
    plan_age: int | None = 0
    allowance: float = 1.0
    fallback: tuple[str, ...] = ()
    clipped_by_tones: bool = False


class Traffic(Struct, frozen=True, kw_only=True):
    """A frame's backhaul, over all nodes."""

    scheme_bytes: Count = 0
    calibration_bytes: Count = 0
    hops: Count = 0
    lost: Count = 0
    late: Count = 0
    dropped: Count = 0
    """Messages that came, but were stale, repeated, malformed or under a false name."""
    budget_bytes: Count = 0
    data_bytes: Count = 0


class Transport(Struct, frozen=True, kw_only=True):
    """The transport block of one resource block."""

    mcs: Count
    block_bits: Count
    carried_bytes: Count
    """Of packets and their lengths. The rest is a header and padding."""
    held: bool
    """Whether it carried none, as the SINR was too low or no BS was available."""
    checksum: int | None
    """The CRC-32 of what the UAV decoded, or None if it failed."""
    sinr_db: float | None
    """As the decoder saw it, with x_u's gain followed through the burst."""


class LinkFrame(Transport, frozen=True, kw_only=True):
    """A frame's transport blocks, the packets that they completed, and the queue afterwards.

    Of several, it has the highest MCS, the sum of the sizes, the effective SINR, and no checksum.
    """

    traffic: str
    length_s: float
    """Of the frame, with the pause after it."""
    delivered_bytes: Count
    latencies_s: tuple[float, ...]
    """One for each packet that was delivered."""
    late: Count
    dropped: Count
    refused: Count
    waiting: Count
    overdue: Count
    """Those of the waiting that count as missing."""
    waited_s: float
    """By the oldest of the waiting."""
    unforwarded: Count = 0
    """The delivered packets that the UAV's system would not send on as datagrams."""
    blocks: tuple[Transport, ...] = ()
    """By resource block, if there are several."""


class Fault(Struct, frozen=True, kw_only=True):
    """Something that spoiled a frame."""

    node: str
    kind: str
    """late, overflow, underflow or clipped of a radio; timeout; refused; lost; or rule."""
    cause: str


class User(Struct, frozen=True, kw_only=True):
    """What one ground user measured in a frame. A figure that it lacks is None."""

    sinr_db: float | None = None
    """In the downlink."""
    loss_db: float | None = None
    """How far that lay under its SINR in the slot where nobody served the UAV."""
    markup_db: float | None = None
    """By how much its measured loss had tightened its budget. None if it had no price."""
    faults: tuple[Fault, ...] = ()
    """Those of a radio; lost; unheard; or faint. They do not spoil the frame."""


class Fix(Struct, frozen=True, kw_only=True):
    """The vehicle's last live position."""

    lat: float
    lon: float
    height_m: float
    age_s: float


class Block(Struct, frozen=True, kw_only=True):
    """One of a frame's resource blocks. The fields are those of a `Frame` and its `Receiver`."""

    measured: Quality | None
    predicted: Quality | None
    ideal: Quality | None
    estimates: Snapshot
    truth: Snapshot | None
    parts: Parts | None
    noise: float
    bits: Count
    bit_errors: Count
    stations: dict[str, Duty]
    """Those that have a role on it."""
    users: dict[str, User]
    combiner: tuple[Pair, ...] = ()


class Frame(Struct, frozen=True, kw_only=True):
    """One frame. A lost one has faults and counts as rate 0; an acquisition is not counted."""

    index: int
    time_s: float
    """Since the run's start."""
    start: int
    """On the UAV's clock, in samples."""
    scheme: str
    status: Literal["acquisition", "measured", "lost"]
    power_dbm: float
    cooperation_size: int
    rounds: int
    measured: Quality | None
    """From the UAV's samples. None if the frame was spoiled."""
    predicted: Quality | None
    """The formula, on the channels that the nodes measured and the weights that they sent.

    None if the frame was spoiled, or while an occupied BS has no lock.
    """
    ideal: Quality | None
    """The formula, on the true channels.

    None on hardware, if a node was lost in the frame, or if a user's rule failed on those channels.
    """
    receiver: Receiver | None
    turns: tuple[str, ...]
    """The BSs that were ordered to take part, in the order of their calibration turns."""
    reference: str | None
    stations: dict[str, Station]
    missing: tuple[str, ...] = ()
    """BSs that have a role, but were out of reach."""
    estimates: Snapshot
    """The channels that the nodes measured, scaled by the UAV's level over its noise.

    Of a ground user only the gains over its floor are measured, so `noise_w` stands for that floor.
    The foreign BSs are measured as one, and are part of `noise_w`.
    """
    truth: Snapshot | None = None
    traffic: Traffic = Traffic()
    faults: tuple[Fault, ...] = ()
    position_m: Point | None = None
    fix: Fix | None = None
    moves: int = 0
    """How often a script or the timeline has put the UAV elsewhere, up to this frame."""
    gap_s: float | None = None
    """None stands for the manifest's."""
    superseded: bool = False
    """Whether it was ordered ahead, and then overtaken by a change. It counts as acquisition."""
    users: dict[str, User] = {}
    """The ground users that have radios, by their BS."""
    absent_interferers: tuple[str, ...] | None = None
    """The occupied and foreign BSs among the `missing`. The reader works it out if it is None."""
    parts: Parts | None = None
    """None if the frame was spoiled."""
    foreign: tuple[str, ...] = ()
    """The foreign BSs that have a radio in the run, in reach or not."""
    link: LinkFrame | None = None
    """None if x_u was the test pattern."""
    revision: int = 0
    """How often a script has replaced this scheme."""
    blocks: tuple[Block, ...] = ()
    """From the lowest frequency up, if there are several.

    The fields above then sum them up, but for `estimates` and `truth`, which are the first one's.
    So is `combiner`.
    """
    combiner: tuple[Pair, ...] = ()
    """With several antennas: the r that the BSs aimed at, and that `estimates` are for."""
    dead_antennas: tuple[Count, ...] = ()


def frame_layout(waveform: Waveform, manifest: Manifest, frame: Frame) -> Layout:
    """Return where a frame's slots lay."""
    lengths = replace(manifest.lengths, gap_s=frame.gap_s or manifest.lengths.gap_s)
    return Layout(waveform, lengths, frame.start, len(frame.turns))


def uses_unshared(frame: Frame) -> bool | None:
    """Return whether a user's own scheme sent symbols outside `shares`. None for a built-in one."""
    if frame.scheme in SCHEMES:
        return None
    blocks: Sequence[Block | Frame] = frame.blocks or [frame]
    return any(
        is_outside_shares(block.estimates, {n: bs.weights for n, bs in block.stations.items()})
        for block in blocks
    )
