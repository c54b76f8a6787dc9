"""The known exports: how each is told by its header, and what its columns mean.

An autopilot's log has the same field names as its CSV export, so its reader uses these rows too.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from controller.field.formats.units import UNITS
from controller.field.positions import FileKind


class Dialect(NamedTuple):
    """One kind of export. In names, letter case, punctuation and a unit at the end are ignored."""

    format: str
    kind: FileKind | None
    """None where the columns tell, as in any other table."""
    marks: str
    """The columns that tell it. All are needed, but only one of those that `|` joins."""
    roles: Mapping[str, str] = {}
    """Each role's columns, best first, each with the unit that it has if its name gives none."""
    least_fix: int = 3
    """The least value of the column `fix` with which a position counts. 3 is a fix in 3D."""
    header: str = ""
    """The columns of a file that has no header."""
    first_row: str = ""
    """A pattern for the start of such a file, with commas between its cells."""
    name_parts: str = ""
    """The columns that together name a site."""
    landmark: tuple[str, str] | None = None
    """A column and a pattern for its cells, where rows may have values that the header lacks."""
    remark: str = ""
    """What the user is told of every such file."""


PX4_GPS = Dialect(
    "PX4 GPS",
    "log",
    "timestamp lat|latitude|receiver.latitude fix_type|receiver.fix_type "
    "alt_ellipsoid|altitude_ellipsoid|receiver.altitude_ellipsoid|vel_ned_valid|s_variance_m_s"
    "|satellites_used",
    {
        "time": "timestamp us",
        "lat": "latitude deg, receiver.latitude deg, lat e7",
        "lon": "longitude deg, receiver.longitude deg, lon e7",
        "amsl": "altitude_msl m, receiver.altitude_msl m, alt mm",
        "fix": "fix_type, receiver.fix_type",
    },
)
PX4_ESTIMATE = Dialect(
    "PX4 position",
    "log",
    "timestamp lat lon alt eph|terrain_alt "
    "alt_ellipsoid|delta_alt|terrain_alt|lat_lon_reset_counter|dead_reckoning",
    {"time": "timestamp us", "amsl": "alt m", "fix": "lat_lon_valid"},
    least_fix=1,
)
ARDUPILOT_GPS = Dialect(
    "ArduPilot GPS",
    "log",
    "Status NSats|TimeUS Lat Lng GCrs|GMS|TimeUS|TimeMS",
    {
        # Until version 3.3, T was the time since boot, and TimeMS or Time that of the GPS week.
        "time": "TimeUS us, T ms, GMS ms, TimeMS ms, Time ms, timestamp s",
        "takeoff": "RelAlt m, RAlt m",
        "amsl": "Alt m",
        "fix": "Status",
        "receiver": "I",
    },
)
ARDUPILOT_ESTIMATE = Dialect(
    "ArduPilot position",
    "log",
    "TimeUS|TimeMS Lat Lng Alt TimeUS|timestamp|RelHomeAlt|RelOriginAlt|RelAlt|Q1",
    {
        "time": "TimeUS us, TimeMS ms, timestamp s",
        "takeoff": "RelHomeAlt m, RelAlt m",
        "amsl": "Alt m",
    },
)
LITCHI = Dialect(
    "Litchi mission",
    "plan",
    "latitude longitude rotationdir|actiontype1|curvesize",
    {"takeoff": "altitude m", "speed": "speed mps", "terrain": "altitudemode"},
)
OVER_ELLIPSOID = (
    "the heights are over the WGS84 ellipsoid, which is up to 100 m from sea level, "
    "so uav.takeoff_amsl_m must be over the ellipsoid too"
)


def _mavlink(message: str, **roles: str) -> Dialect:
    """mavlogdump puts the message's name before each field, and leaves the units as they are."""
    fields = {"lat": "lat e7", "lon": "lon e7", "amsl": "alt mm"} | roles
    named = {role: f"{message}.{field}" for role, field in fields.items()}
    named["time"] = (
        f"{named['time']}, timestamp s"
        if "time" in roles
        else f"timestamp s, {message}.time_usec us"
    )
    return Dialect(f"MAVLink {message}", "log", f"{message}.lat {message}.lon", named)


DIALECTS = (
    PX4_GPS,
    PX4_ESTIMATE,
    ARDUPILOT_GPS,
    ARDUPILOT_ESTIMATE,
    _mavlink("GLOBAL_POSITION_INT", time="time_boot_ms ms", takeoff="relative_alt mm"),
    _mavlink("GPS_RAW_INT", fix="fix_type"),
    _mavlink("GPS2_RAW", fix="fix_type"),
    Dialect(
        "QGroundControl telemetry",
        "log",
        "gps.lat gps.lon altitudeRelative",
        {
            "time": "Timestamp",
            "takeoff": "altitudeRelative",
            "amsl": "altitudeAMSL",
            "fix": "gps.lock",
            # Lengths are in whichever unit the program shows. This one can be checked.
            "range": "distanceToHome",
        },
        # It writes its header once, and later adds the values of each battery that it hears.
        landmark=("gps.mgrs", r"\d\d?[C-X] ?[A-Z]{2}[ \d]+"),
    ),
    Dialect(
        "CSV",  # AERPAW's vehicle log with a header, under the name that was released
        None,
        "GPSFix NumberOfSatellites|BatteryVolts",
        {"fix": "GPSFix"},
        least_fix=2,
    ),
    LITCHI,
    Dialect(
        "DJI flight record",
        None,
        "latitude|lat longitude|lon|lng ascent",
        {"takeoff": "ascent", "amsl": "altitude_above_seaLevel, altitude, amsl"},
    ),
    Dialect(
        "DJI flight record",
        None,
        "OSD.latitude OSD.longitude OSD.height",
        {
            "lat": "OSD.latitude",
            "lon": "OSD.longitude",
            "takeoff": "OSD.height",
            "amsl": "OSD.altitude",
        },
    ),
    Dialect(
        "RTKLIB solution",
        "log",
        "GPST|UTC|JST latitude longitude height Q ns",
        # The header's opening % stands over the date, or over the GPS week.
        {"time": "GPST s, UTC s, JST s", "amsl": "height m"},
        header="date GPST latitude longitude height Q ns",
        first_row=r"\d{4}(/\d\d/\d\d)?,[\d:.]+(,-?\d+\.\d{9}){2},-?\d+\.\d{4},[1-7],\d+,",
        remark=f"unless the solution is geodetic, {OVER_ELLIPSOID}",
    ),
    Dialect(
        "OpenCelliD",
        "sites",
        "radio mcc net area cell",
        header="radio mcc net area cell unit lon lat range samples changeable created updated "
        "averageSignal",
        first_row=r"(?i:GSM|UMTS|CDMA|LTE|NR|NBIOT),\d+(,[^,]*){11,12}$",
        name_parts="radio mcc net area cell",
    ),
    Dialect(
        "FCC licence locations",
        "sites",
        "call_sign location_number lat_degrees long_degrees",
        header="record_type unique_system_identifier uls_file_number ebf_number call_sign "
        "location_action_performed location_type_code location_class_code location_number "
        "site_status corresponding_fixed_location location_address location_city location_county "
        "location_state radius_of_operation area_of_operation_code clearance_indicator "
        "ground_elevation lat_degrees lat_minutes lat_seconds lat_direction long_degrees "
        "long_minutes long_seconds long_direction",
        first_row=r"LO,\d+,[^,]*,[^,]*,\w*,[A-Z]?,[A-Z\d]?,",
        name_parts="call_sign location_number",
    ),
    # A structure's height is not its antenna's, so only Ofcom's lists give a mast one.
    Dialect(
        "FCC antenna structures",
        "sites",
        "registration_number latitude_degrees longitude_degrees",
        header="record_type content_indicator file_number registration_number "
        "unique_system_identifier coordinate_type latitude_degrees latitude_minutes "
        "latitude_seconds latitude_direction latitude_total_seconds longitude_degrees "
        "longitude_minutes longitude_seconds longitude_direction",
        first_row=r"CO,[A-Z]{3},\w*,\w*,\d+,[A-Z],",
        name_parts="registration_number",
    ),
    Dialect(
        "Ofcom Wireless Telegraphy Register",
        "sites",
        "Licence_Number SID_LAT_DEG|Latitude Antenna_Height",
        {"height": "Antenna_Height m"},
        name_parts="Licence_Number",
    ),
    Dialect(
        "Ofcom Sitefinder",
        "sites",
        "Sitelat Sitelng Antennaht|Opref",
        {"lat": "Sitelat", "lon": "Sitelng", "height": "Antennaht m"},
        name_parts="Operator Opref",
    ),
    Dialect(
        "ANFR supports",
        "sites",
        "COR_NB_DG_LAT COR_NB_DG_LON",
        {
            "lat": "COR_NB_DG_LAT",
            "lat minutes": "COR_NB_MN_LAT",
            "lat seconds": "COR_NB_SC_LAT",
            "lat hemisphere": "COR_CD_NS_LAT",
            "lon": "COR_NB_DG_LON",
            "lon minutes": "COR_NB_MN_LON",
            "lon seconds": "COR_NB_SC_LON",
            "lon hemisphere": "COR_CD_EW_LON",
        },
        name_parts="SUP_ID",
    ),
)
"""The first that fits a header is its dialect."""
REFUSALS = {
    r"^%.*(x-ecef|e-baseline)\(m\)": "an RTKLIB solution in ECEF or ENU; write it in degrees",
    r"^%.*latitude\(d'": "an RTKLIB solution in minutes and seconds; write it in decimal degrees",
    r"^%.*ratio.*\n *\d{4}[,;\t]": "an RTKLIB solution in GPS weeks needs spaces between fields",
}
"""The exports that are known and not read, each by a pattern for a line near its start."""


class Column(NamedTuple):
    """Where a quantity is, and the factor to SI units if its unit is known."""

    at: int
    name: str
    scale: float | None


class Header:
    """Looks columns up by a dialect's names for them."""

    def __init__(self, names: Sequence[str]) -> None:
        self._columns: dict[str, Column] = {}
        for index, name in enumerate(names):
            words = _words(name[:200])
            self._columns.setdefault("".join(words), Column(index, name, None))
            # A row of units may have repeated the one in the name.
            scale = UNITS.get(words[-1])
            while scale and len(words) > 1 and UNITS.get(words[-1]) == scale:
                words = words[:-1]
                self._columns.setdefault("".join(words), Column(index, name, scale))

    def find(self, listed: str) -> Iterator[Column]:
        """Yield those that exist of a list such as `TimeUS us, timestamp s`."""
        for entry in listed.split(", "):
            name, _, unit = entry.partition(" ")
            if name and (column := self._columns.get("".join(_words(name)))):
                yield column._replace(scale=column.scale or UNITS.get(unit))

    def dialect(self) -> Dialect | None:
        """Return the export that has this header, if one is known."""
        for dialect in DIALECTS if len(self._columns) > 1 else ():
            if all(any(self.find(mark.replace("|", ", "))) for mark in dialect.marks.split()):
                return dialect
        return None


def without_header(cells: Sequence[str]) -> Dialect | None:
    """Return the export that starts with this row of data, if one is known."""
    row = ",".join(cell.replace(",", ".") for cell in cells[:100])[:2000]
    return next((d for d in DIALECTS if d.first_row and re.match(d.first_row, row)), None)


@lru_cache(maxsize=1024)
def _words(name: str) -> list[str]:
    spelled = name.lower().replace("m/s", "mps").replace("km/h", "kmh")
    return re.findall(r"[^\W_]+", spelled) or [""]
