"""What is read from a flight plan, flight log or site list, whatever its format."""

from copy import deepcopy
from typing import Any, Literal, Self

from msgspec import Struct, field
from msgspec.structs import replace

from configs.errors import InputError
from configs.schema import Site

FileKind = Literal["plan", "log", "sites"]

DEFAULT_SPEED_MPS = 5.0
"""QGroundControl's, for a multicopter."""
_HEIGHTS_M = (-1_000, 100_000)
_COLUMNS_NAMED = 12
_MOST_FAULTS = 0.05
"""The fraction of a file's rows that may be unreadable."""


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
    downtilt_deg: float | None = None
    """Of a mast's antenna."""
    azimuth_deg: float | None = None
    """Where that antenna points, clockwise from north."""
    power_dbm: float | None = None
    """A mast's, on one resource block."""


def mast_settings(mast: GeoPoint | Site) -> dict[str, Any]:
    """Return what a site has beside its name and place, by the names of its fields."""
    return {name: getattr(mast, name) for name in ("downtilt_deg", "azimuth_deg", "power_dbm")}


class Line(Struct, frozen=True):
    """One of the paths that a file draws."""

    name: str
    points: list[GeoPoint]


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
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The columns or fields that were used, by what they gave."""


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
        self.columns: dict[str, tuple[str, ...]] = {}
        self.unused_columns: dict[str, None] = {}
        """Those that look relevant."""
        self.guesses: dict[str, str] = {}
        """What to do should a guess be wrong: of the unit of `time` or `height`, of the `datum`
        of a flight's heights, or that a site's `elevation` is its antenna's."""
        self._assumed: dict[str, None] = {}
        self._skipped: dict[str, tuple[int, str]] = {}

    def assume(self, assumption: str) -> None:
        """Note what the file leaves open, and how it was settled."""
        self._assumed[assumption] = None

    def skip(self, what: str, where: str, count: int = 1) -> None:
        """Count something that is left out."""
        before, first = self._skipped.get(what, (0, where))
        self._skipped[what] = before + count, first

    def fork(self) -> Self:
        """Return a copy, on which to try one way of reading."""
        return deepcopy(self)

    def adopt(self, fork: Self) -> None:
        """Take on the remarks of the way that was chosen."""
        vars(self).update(vars(fork))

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
        skipped = dict(self._skipped)
        if names := [f"{name!r:.60}" for name in self.unused_columns]:
            count = 1 + len(names[_COLUMNS_NAMED:])
            skipped["columns that are not used"] = count, ", ".join(names[:_COLUMNS_NAMED])
        return tuple(
            f"{what}: {first}" + (f" and {count - 1} more" if count > 1 else "")
            for what, (count, first) in skipped.items()
        )

    def nothing_usable(self, reason: str) -> InputError:
        """Return the error for a file without a position. What was skipped is the best reason."""
        skipped = "; ".join(self.skipped[: len(self._skipped)])  # without the unused columns
        return InputError(f"no usable position: {f'skipped {skipped}' if skipped else reason}")


class Faults:
    """A file's unreadable rows. A few are damage and are skipped. More show a misreading."""

    def __init__(self, tolerant: bool = True) -> None:
        self._tolerant = tolerant
        self._first: InputError | None = None
        self._count = 0

    def add(self, error: InputError) -> None:
        """Count a row, or raise its error if the file must have none."""
        if not self._tolerant:
            raise error from None
        self._first = self._first or error
        self._count += 1

    def admits(self, point: GeoPoint, where: str) -> bool:
        """Tell whether a point is on Earth, and count it if it is not."""
        if cause := _off_earth(point):
            self.add(InputError(f"{where}: {cause}"))
        return not cause

    def settle(self, good: int, reading: Reading) -> None:
        """Note the rows as skipped, or raise the first error if they are many beside the good."""
        if self._first is None:
            return
        if self._count > _MOST_FAULTS * (good + self._count):
            raise self._first
        reading.skip("unreadable rows", f"({self._first})", self._count)


def checked(point: GeoPoint, where: str) -> GeoPoint:
    """Return a point, unless it is nowhere on Earth."""
    if cause := _off_earth(point):
        raise InputError(f"{where}: {cause}")
    return point


def is_on_earth(point: GeoPoint) -> bool:
    """Tell whether a point's coordinates and heights are in range."""
    return not _off_earth(point)


def _off_earth(point: GeoPoint) -> str:
    lat, lon = abs(point.lat), abs(point.lon)
    if not (lat <= 90 and lon <= 180):
        cause = ""
        if lat <= 180 and lon <= 90:
            cause = "; are they swapped?"
        elif 1e7 < max(lat, lon) <= 180e7:
            cause = "; if they are in 1e-7 degrees, name the columns lat_e7 and lon_e7"
        return f"latitude {point.lat:g} and longitude {point.lon:g} are not WGS84 degrees{cause}"
    for height_m in (point.height_m, point.amsl_m):
        if height_m is not None and not _HEIGHTS_M[0] <= height_m <= _HEIGHTS_M[1]:
            return f"a height of {height_m:g} m is out of range; is it metres?"
    return ""
