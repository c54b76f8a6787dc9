"""What a controller asks of a node, and what the node answers.

Nothing here tells a node of positions, path gains or impairments.
"""

from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta, Struct

from configs import limits
from configs.schema import Antennas, BackhaulConfig, Blocks, Calibration, Name, Rounds
from dsp.arrays import Pair
from dsp.signal.channel import Channel, Observation
from dsp.signal.distortion import Distortion
from dsp.signal.grid import Band
from dsp.signal.layout import Lengths
from dsp.signal.receiver import Reception
from dsp.signal.uplink import Surprise
from dsp.signal.user_receiver import UserSinr
from dsp.signal.waveform import Waveform
from nodes.radio.interface import Readback, Tuning
from nodes.wire.backhaul import Payload, Undelivered

Role = Literal["uav", "station", "user", "foreign"]
BlockRole = Literal["available", "occupied", "silent"]
Lock = Literal["locked", "reacquired", "none"]
ProbeStep = Literal["library", "drivers", "devices", "safety", "locks"]


class _Message(Struct, frozen=True, array_like=True, tag=True):
    pass


class Peer(Struct, frozen=True):
    """Where another node listens, and how to tell that a message is its own."""

    address: str
    key: str | None
    boot: str


class SignalChain(Struct, frozen=True):
    """The settings that turn samples into channels. A change voids every estimate."""

    tuning: Tuning
    if_hz: float
    calibration: Calibration
    align: bool
    blocks: Blocks = 1
    per_block: bool = True
    antennas: Antennas = 1
    """The UAV's."""

    @property
    def band(self) -> Band:
        """Where the subcarriers lie."""
        return Band(self.tuning.carrier_hz, self.if_hz, self.blocks)

    def waveform(self) -> Waveform:
        """Return a new one for these settings."""
        return Waveform(self.tuning.sample_rate_hz, self.if_hz, self.blocks)


class LinkSetup(Struct, frozen=True):
    """What the UAV must know of a link before its frames."""

    symbols: Annotated[int, Meta(ge=24, le=240)]
    """Of a downlink."""
    udp_out: str | None
    """Where to send a user's packets, if its own file allows that."""


class Offer(Struct, frozen=True):
    """Names a user's protocol, and holds none of its code."""

    reference: str
    """`FILE:FUNCTION`, on the controller's machine."""
    sha256: str
    revision: int = 0
    """When this changes, a BS loads the file afresh."""


class Query(_Message, frozen=True):
    """Asks for a Status. Any allowed controller may, at any time."""


class Probe(_Message, frozen=True):
    """Has an idle node try its radio and release it again. Answered by Probed."""

    tuning: Tuning
    air: str | None
    arm: bool


class Setup(_Message, frozen=True):
    """Claims the node for a run, or updates it within one. Answered by Ready."""

    boot: str
    """The daemon that is meant, so that its successor ignores a Setup left in a queue."""
    chain: SignalChain
    peers: dict[str, Peer]
    seed: str
    """Draws this node's x_j and simulated backhaul faults. Only its ground user has it too."""
    backhaul: BackhaulConfig
    air: str | None
    arm: bool
    real_time: bool
    lead_s: float
    timeout_s: float
    link: LinkSetup | None = None
    """For the UAV, in a run with data."""
    protocols: dict[Name, Offer] = {}
    """For a BS: those of the user's own that the run may play."""


class ClockRequest(_Message, frozen=True):
    """Reads or sets the radio's time. Answered by Time."""

    action: Literal["read", "await_pps", "set", "set_at_pps"]
    time: int = 0


class Assignment(Struct, frozen=True, array_like=True):
    """A node's part in the run. It lasts until the settings, the nodes or the slots change."""

    role: Role
    uav: str
    """The node that sends the beacon, and that the downlink is for."""
    lengths: Lengths
    level: float = 1.0
    """The amplitude that stands for √P, a tone or one block of the beacon, over full scale."""
    turn_level: float = 1.0
    rounds: Rounds = 1
    reference: str | None = None
    """The BS that fits the calibration."""
    epoch: int = 0
    """Calibration starts afresh whenever this changes."""
    shrink: bool = False
    """Whether a built-in scheme's copies are weakened by the uncertainty of their phases."""
    capture: bool = False
    strength: float = 1.0
    """Turns a BS's measured f into f √(P_n / P), on which the schemes run as if all sent P."""
    jammed: bool = False
    """Whether the foreign BSs send over the beacon and the turns too."""


class Feedback(Struct, frozen=True, array_like=True):
    """What follows from the UAV's latest report. It is the same for every BS."""

    anchor: Channel = Channel()
    """Takes the reference's clock and oscillator to the UAV's."""
    uav_latency_s: float = 0.0
    """Through the UAV's TX chain and back through its RX chain."""


class BudgetOrder(Struct, frozen=True, array_like=True):
    """A node's part in the ground users' budget on one block."""

    rise: float
    """10^(δ/10) − 1."""
    power_w: float
    """P, or an idle BS's own power."""
    cells: tuple[str, ...]
    """Every BS that is occupied on the block. A lost one stays among them."""
    peers: tuple[str, ...]
    """The BSs that it trades bids and prices with. For a ground user, its own."""
    own: int = 0
    """The place in `cells` of an occupied BS or its user."""
    user: str | None = None
    """An occupied BS's user, unless that is lost."""
    near: tuple[str, ...] = ()
    """The cells for which the q-tier rule would silence an idle BS."""


class BlockOrder(Struct, frozen=True, array_like=True):
    """A node's part on one resource block. A ground user has the role of its BS.

    For the UAV, a block is available if any BS is.
    """

    role: BlockRole = "silent"
    peers: tuple[str, ...] = ()
    """Those that the scheme lets it talk to."""
    scale: float = 1.0
    """Turns a measured |f| into the h or g of the formulas: √P |f| / σ."""
    budget: BudgetOrder | None = None
    combiner: tuple[Pair, ...] = ()
    """With several antennas. For the UAV it is r, and for a BS the weights of their ratios."""


class Order(_Message, frozen=True):
    """One frame. It stands alone, so a node that missed the last needs nothing more."""

    frame: int
    start: int
    """On the run's common clock."""
    scheme: Name | None
    """None stands for a user's own rule."""
    turns: tuple[str, ...]
    """Every BS of this frame, in the order of the calibration turns."""
    blocks: tuple[BlockOrder, ...]
    assignment: Assignment
    feedback: Feedback = Feedback()
    acquiring: bool = False
    constellation: bool = False
    """Whether the UAV is to report its constellation and spectrum."""
    cells: tuple[str, ...] = ()
    """Under a budget: every BS that is occupied on any block, in the order of the users' tones."""
    has_data: bool = False
    """Whether x_u carries data. That follows in a message of its own, as the frame begins."""
    own_hops: Annotated[int, Meta(ge=0, le=limits.HOPS)] = 0
    """Those of a user's own protocol."""


class Beat(_Message, frozen=True):
    """Says that the controller lives, or that a node is still at its request. Not answered."""


class Release(_Message, frozen=True):
    """Ends the node's part in this run. Not answered."""


class Stop(_Message, frozen=True):
    """Silences the node and ends whichever run holds it. Answered by Status."""


class Status(_Message, frozen=True):
    """A daemon's state."""

    driver: str
    needs_air: bool
    armed: bool
    run: str | None
    dropped: int
    """Messages that were malformed, stale or under a false name, since it started."""


class Probed(_Message, frozen=True):
    """What each step found, the step that failed with its cause, and each warning's step."""

    found: dict[ProbeStep, str]
    simulated: bool
    failure: tuple[ProbeStep, str] | None = None
    warnings: dict[str, ProbeStep] = {}


class Ready(_Message, frozen=True):
    """The radio is open and tuned."""

    readback: Readback
    max_tx_gain_db: float | None = None
    """The node's own limit, if it has any."""
    refusals: dict[str, str] = {}
    """Why it cannot play each of some protocols that it was offered."""


class Time(_Message, frozen=True):
    """A radio time, in samples."""

    time: int


class Failure(_Message, frozen=True):
    """A request was refused or failed. `stopped` says that someone has ended the run."""

    cause: str
    stopped: bool = False
    deserted: bool = False
    """Whether the node has left the run because it heard nothing from the controller."""


class Pricing(Struct, frozen=True, array_like=True):
    """What an occupied BS knows of its ground user."""

    rises: dict[str, float]
    """β_nk / I_k, by idle BS."""
    markup: float
    """By how much the user's measured loss has raised them all."""
    hidden: float
    """The part of the budget that goes to gains which the noise hides."""


class Sounding(Struct, frozen=True, array_like=True):
    """What a BS knows at the end of the calibration slot, for the middle of the downlink."""

    lock: Lock
    beacon: Observation | None
    beacon_snr: float | None
    uplink: Channel | None
    correction: Channel | None
    downlink: Channel | None
    phase_variance: float = 0.0
    """The downlink's, less the reference BS's wander: the tracker counts that, but it cancels."""
    surprise: Surprise | None = None
    multipath: bool = False
    """Whether it predicted its link as several rays."""
    offset_s: float = 0.0
    """By how much it runs its frames late."""
    antennas: bytes = b""
    """The ratios (blocks, antennas) in this frame's beacon, if it came from several."""


class BlockResult(Struct, frozen=True, array_like=True):
    """What a BS did on one resource block."""

    ratio: Pair
    """Its gain there, over that of the whole downlink."""
    weights: dict[str, Pair]
    """As sent, over the root of its power."""
    meant: dict[str, Pair]
    """The weights of the streams that it could send, before any doubt of their phases."""
    left_out: dict[str, str]
    """Why each stream with a weight was not sent."""
    ratios: tuple[tuple[float, ...], ...]
    """An occupied BS's θ, by round and neighbour."""
    allocation_age: int | None
    power: float
    """The block's part of the mean square of the downlink's samples, over P."""
    allowance: float = 1.0
    fallback: tuple[str, ...] = ()
    pricing: Pricing | None = None
    clipped_by_tones: bool = False


class StationResult(_Message, frozen=True):
    """What a BS learnt and sent in one frame."""

    sounding: Sounding
    blocks: tuple[BlockResult, ...]
    distortions: dict[str, Distortion] = {}
    """Of the BSs whose turns it heard."""
    clear_beacon_snr: float | None = None
    """While it is jammed: the beacon over the noise beside the blocks."""


class Decoding(Struct, frozen=True, array_like=True):
    """What the UAV made of one transport block."""

    sinr: float
    """As the decoder saw it."""
    checksum: int | None = None
    """The CRC-32 of the payload, or None if the block failed."""
    joined: int = 0
    """The packets that it completed."""
    packets: tuple[bytes, ...] = ()
    """Those packets, if they are a user's."""


class UavResult(_Message, frozen=True):
    """What the UAV measured in one frame."""

    receptions: tuple[Reception, ...] = ()
    """By block. There are none if it could not listen."""
    latency_s: float | None = None
    """How late it heard its own beacon, if it listened for that and did."""
    constellation: tuple[Pair, ...] = ()
    spectrum: tuple[float, ...] = ()
    distortions: dict[str, Distortion] = {}
    """Of the BSs, if it listened to their turns."""
    decodings: tuple[Decoding, ...] = ()
    turns: dict[str, bytes] = {}
    """With several antennas: the gains (blocks, antennas) of each turn that it heard."""
    noise_sources: bytes = b""
    """And what it heard in the quiet slot, as (blocks, antennas, antennas)."""


class UserResult(_Message, frozen=True):
    """What a ground user measured in one frame, by block."""

    sinrs: dict[int, UserSinr]


class ForeignResult(_Message, frozen=True):
    """A foreign BS has played its frame."""


Result = StationResult | UavResult | UserResult | ForeignResult


class NodeTraffic(Struct):
    """One node's backhaul in one frame."""

    scheme_bytes: int = 0
    calibration_bytes: int = 0
    lost: int = 0
    late: int = 0
    dropped: int = 0
    budget_bytes: int = 0
    data_bytes: int = 0

    def count_undelivered(self, payloads: Iterable[Payload]) -> None:
        """Count those that only stand in for a message."""
        causes = [note.cause for note in payloads if isinstance(note, Undelivered)]
        self.lost += causes.count("lost")
        self.late += causes.count("late")


class Report(_Message, frozen=True):
    """The answer to an Order."""

    result: Result
    traffic: NodeTraffic
    faults: tuple[tuple[str, str], ...]
    """The kind and cause of each thing that spoiled the frame."""
    now: int
    """In real time, the node's time as it reports."""
    gap_used_s: float = 0.0
    """In real time, how far into the gap a BS had its downlink ready."""
    capture: tuple[tuple[int, bytes], ...] = ()
    """Each window's start and complex64 samples. Several antennas take turns, sample by sample."""
    unsent_datagrams: int = 0
    """The packets that the UAV's system would not send on."""


Request = Query | Probe | Setup | ClockRequest | Order | Beat | Release | Stop
Reply = Status | Probed | Ready | Time | Failure | Report
