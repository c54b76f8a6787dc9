"""What is read from a flight plan, flight log or site list, whatever its format."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from configs.errors import InputError

FileKind = Literal["plan", "log", "sites"]

DEFAULT_SPEED_MPS = 5.0
"""QGroundControl's, for a multicopter."""
_HEIGHTS_M = (-1_000, 100_000)


class GeoPoint(Struct, frozen=True, gc=False):
    """A WGS84 position in degrees. What the file does not give is None."""

    lat: float
    lon: float
    height_m: float | None = None
    """Over the take-off point."""
    time_s: float | None = None
    amsl_m: float | None = None
    """Over sea level."""
    name: str | None = None


class Positions(Struct, frozen=True):
    """A file, as it was read."""

    kind: FileKind
    format: str
    points: tuple[GeoPoint, ...]
    """The positions that the file names. A plan's are its waypoints, in the order flown."""
    route: tuple[GeoPoint, ...] = ()
    """The timed path from time 0, with a plan's take-off, waits, circles and return."""
    arrivals_s: tuple[float, ...] = ()
    """When the route reaches each of `points`."""
    home: GeoPoint | None = None
    """The take-off point."""
    assumed: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()


class Reading:
    """One file on its way in: what the user says about it, and what to tell them in return."""

    def __init__(
        self,
        kind: FileKind | None = None,
        takeoff_amsl_m: float | None = None,
        speed_mps: float | None = None,
    ) -> None:
        self.kind = kind
        """What the file is used as. It settles a bare list of positions, which could be either."""
        self.takeoff_amsl_m = takeoff_amsl_m
        self.speed_mps = speed_mps
        self._assumed: dict[str, None] = {}
        self._skipped: dict[str, tuple[int, str]] = {}

    def assume(self, assumption: str) -> None:
        """Note what the file leaves open, and how it was settled."""
        self._assumed[assumption] = None

    def skip(self, what: str, where: str) -> None:
        """Count something that is left out."""
        count, first = self._skipped.get(what, (0, where))
        self._skipped[what] = count + 1, first

    def default_speed_mps(self) -> float:
        """Return the speed for a flight that has none."""
        self.assume(f"no speed is given, so it is {DEFAULT_SPEED_MPS:g} m/s; uav.speed_mps sets it")
        return DEFAULT_SPEED_MPS

    def over_takeoff(self, point: GeoPoint, takeoff_amsl_m: float | None) -> GeoPoint:
        """Turn a height over sea level into one over the take-off point, if that is known."""
        if point.height_m is not None or point.amsl_m is None:
            return point
        if takeoff_amsl_m is None:
            self.assume(
                "heights are over sea level, and the take-off point's is unknown; "
                "uav.takeoff_amsl_m gives it"
            )
            return point
        self.assume(f"heights are over sea level, with the take-off point at {takeoff_amsl_m:g} m")
        return replace(point, height_m=point.amsl_m - takeoff_amsl_m)

    @property
    def assumed(self) -> tuple[str, ...]:
        """Each assumption, once."""
        return tuple(self._assumed)

    @property
    def skipped(self) -> tuple[str, ...]:
        """Each kind of thing that was left out, with its count and first place."""
        return tuple(
            f"{what}: {first}" + (f" and {count - 1} more" if count > 1 else "")
            for what, (count, first) in self._skipped.items()
        )

    def nothing_usable(self, reason: str) -> InputError:
        """Return the error for a file without a position. What was skipped is the best reason."""
        skipped = "; ".join(self.skipped)
        return InputError(f"no usable position: {f'skipped {skipped}' if skipped else reason}")


def checked(point: GeoPoint, where: str) -> GeoPoint:
    """Return a point, unless it is nowhere on Earth."""
    if not (abs(point.lat) <= 90 and abs(point.lon) <= 180):
        swapped = abs(point.lat) <= 180 and abs(point.lon) <= 90
        raise InputError(
            f"{where}: latitude {point.lat:g} and longitude {point.lon:g} are not WGS84 degrees"
            + ("; are they swapped?" if swapped else "")
        )
    for height_m in (point.height_m, point.amsl_m):
        if height_m is not None and not _HEIGHTS_M[0] <= height_m <= _HEIGHTS_M[1]:
            raise InputError(f"{where}: a height of {height_m:g} m is out of range; is it metres?")
    return point
