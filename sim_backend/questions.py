"""What the controller may ask the air, as JSON in an ASK. Times are the timekeeper's."""

from msgspec import Struct

from configs.schema import UavConfig


class Truth(Struct, frozen=True, tag=True):
    """Answered with the attached stations' downlinks at a UAV's time, by antenna and offset."""

    time: int
    offsets_hz: list[float]


class UserGains(Struct, frozen=True, tag=True):
    """Answered with each ground user's power gain from each attached station, by both names."""


class Fly(Struct, frozen=True, tag=True):
    """Answered with null."""

    uav: UavConfig
    time: int


class Begin(Struct, frozen=True, tag=True):
    """Answered with null. Noise, phase jumps, traces and gusts count from this time on."""

    time: int


Question = Truth | UserGains | Fly | Begin
