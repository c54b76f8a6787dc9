"""What the controller may ask the air, as JSON in an ASK. Times are on the UAV's clock."""

from msgspec import Struct

from configs.schema import Uav


class Truth(Struct, frozen=True, tag=True):
    """Answered with each attached station's downlink channel, as [re, im] by name."""

    time: int
    offset_hz: float


class Fly(Struct, frozen=True, tag=True):
    """Answered with null."""

    uav: Uav
    time: int


class Position(Struct, frozen=True, tag=True):
    """Answered with east, north and up, or with null on a bench."""

    time: int


Question = Truth | Fly | Position
