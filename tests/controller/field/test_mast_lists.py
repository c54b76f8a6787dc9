"""Regulators' lists of masts: degrees, minutes and seconds, their headers, and antennas' tilts."""

import pytest

from configs.errors import InputError
from configs.loader import load_config
from controller.field.localize import localize
from tests.controller.field.files import geojson

LAT, LON = -(33 + 51 / 60 + 36 / 3600), -(0 + 7 / 60 + 30 / 3600)
"""South, and west by less than a degree, where a sign is most easily lost."""
PARTS = "33,51,36,S,0,7,30,W"


def only_site(read, text):
    (site,) = read(text, kind="sites").points
    assert (site.lat, site.lon) == pytest.approx((LAT, LON), abs=1e-9)
    return site


@pytest.mark.parametrize(
    "cells",
    [
        "33°51'36\"S;0°07'30\"W",
        "33º 51′ 36,0″ s;0º 7′ 30,0″ w",
        "S 33 51 36;W 000 07 30",
        "33-51-36.0 S;000-07-30.0 W",
        "-33:51:36;\u22120:07:30",
        "33°51.6' South;0°7.5' West",
        "33S51'36'';0W07'30''",
        "33d51m36sS;0d7m30sW",
        "335136S;0000730W",
        "3351.6S;00007.5W",
        "33.86°S;-0.125°",
        "33°51'36'' Sur;0°7'30'' Oeste",
        "\u201333° 51m 36s;\u20130ᵒ7ʹ30ʺ",
        "335136S;000730W",
        "33°-51'-36''S;0°-07'-30''W",
    ],
)
def test_an_angle_in_one_cell(read, cells):
    assert only_site(read, f"lat;lon;height_m\n{cells};30\n").height_m == 30


@pytest.mark.parametrize(
    "text",
    [
        f"lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir\n{PARTS}",
        f"LATD,LATM,LATS,NS,LOND,LONM,LONS,EW\n{PARTS}",
        f"LocLatDeg,LocLatMin,LocLatSec,LocLatDir,LocLongDeg,LocLongMin,LocLongSec,LocLongDir\n{PARTS}",
        f"Latitude,Min,Sec,N/S,Longitude,Min,Sec,E/W\n{PARTS}",
        f"Latitude,,,,Longitude\ndeg,min,sec,dir,deg,min,sec,dir\n{PARTS}",
        "lat_deg,lat_min,lon_deg,lon_min\n-33,51.6,-0,7.5",
        "lat,hemisphere,lon,hemisphere\n33.86,S,0.125,W",
        f"latitude,longitude,lat_d,lat_m,lat_s,lat_ns,lon_d,lon_m,lon_s,lon_ew\n{LAT},{LON},{PARTS}",
        f"lat,lon,ref,ns\n{LAT},{LON},A7,12",
        f"lon,lat,hemisphere\n{LON},{LAT},S",
        "lat_h,lat_d,lat_m,lat_s,lon_h,lon_d,lon_m,lon_s\nS,33°,51',36'',W,0°,7',30''",
        "latd,latm,lats,latns,longd,longm,longs,longew\n" + PARTS,
        "lat,lat_dir,lon,lon_dir\n33.86,S,0.125,W\n33.87,,0.126,",
        "lon,dir,lat,dir\n0.125,W,33.86,S",
        f"lat,lon,direction,lat_min,lat_max\n{LAT},{LON},120,-34,-33",
    ],
)
def test_an_angle_in_several_cells(read, text):
    assert only_site(read, text).height_m is None


@pytest.mark.parametrize(
    ("text", "name", "height_m"),
    [
        (
            "Licence Number,SID_LAT_N_S,SID_LAT_DEG,SID_LAT_MIN,SID_LAT_SEC,SID_LONG_E_W,"
            "SID_LONG_DEG,SID_LONG_MIN,SID_LONG_SEC,NGR,Height above sea level,Antenna Height,"
            "Antenna Direction,Antenna Elevation\n0001/1,S,33,51,36,W,0,7,30,TQ 0 0,120,18,90,2",
            *("0001/1", 18),
        ),
        (f"Operator,Opref,Antennaht,Sitelat,Sitelng\nOne,A7,15,{LAT},{LON}", "One-A7", 15),
        (f"LO,1,,,ZZ1,,F,T,2,,,,,,NC,,,,105,{PARTS},,,N,30".replace(",", "|"), "ZZ1-2", None),
        ("CO|REG|A1|1000001|9|T|33|51|36|S|121896|0|7|30|W|450||", "1000001", None),
        (
            "SUP_ID;COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;COR_NB_DG_LON;"
            "COR_NB_MN_LON;COR_NB_SC_LON;COR_CD_EW_LON\n7;33;51;36;S;0;7;30;W",
            *("7", None),
        ),
    ],
    ids=["Ofcom", "Sitefinder", "FCC LO.dat", "FCC CO.dat", "ANFR"],
)
def test_a_regulators_own_columns(read, text, name, height_m):
    site = only_site(read, text)
    assert (site.name, site.height_m, site.amsl_m) == (name, height_m, None)


def test_a_regulators_list_outlives_a_few_bad_rows(read):
    rows = [f"CO|REG|A1|1|9|T|33|{minutes}|36|S|0|0|7|30|W" for minutes in [*range(40), 99]]
    listed = read("\n".join([*rows, "CO|REG|A1|1|9|T|33|5|36||0|0|7|30|"]))
    assert len(listed.points) == 40
    assert "no position: line 42" in listed.skipped[0]
    assert "line 41: expected whole degrees" in listed.skipped[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n78°41'W,35°43'N", "expected N or S, found 'W'.*swapped"),
        ("lat,lon\n-35°43'N,8°E", "two signs"),
        ("lat,lon\n35°61'N,8°E", "minutes and seconds under 60"),
        ("lat,lon\n35.5°10'N,8°E", "expected whole degrees"),
        ("lat,lon\n35°43'N,8°30'O", "'O' is west in Spanish.*write W or E"),
        ("lat,lon\n0°-13'12'',8", "expected degrees such as"),
        ("Hem,Lat,Hem,Lon\nS,34.6,E,151.2", "'S' stands in the unknown column 'Hem'.*lat_dir"),
        ("lat,lon,x,side\n1.5,2.5,,E\n1.5,2.5,,O", "'O' stands in the unknown column 'side'"),
        (
            "lat_deg,lat_min,lat_secs_dec,lon_deg,lon_min,lon_secs_dec\n34,36,42,58,22,54",
            "whole minutes.*'lat_secs_dec' is not known",
        ),
        ("lat,lon\n35°12''N,8°30'E", "expected degrees such as"),
        ("lat,lon,side\n35.5,78.5,W", "'W' stands in the unknown column 'side'.*lon_dir"),
        ("lat,lon\n33.5-,8", "expected degrees such as"),
        ("lat,lon\n35D43M12S,8D30M00S", "expected degrees such as"),
        (
            "lat,lat_minuten,lon,lon_minuten\n35,43,8,30",
            "whole degrees.*'lat_minuten' is not known",
        ),
        ("lat,lon,tilt\n47,8,120", "line 2: expected a tilt of -90° to 90°"),
    ],
)
def test_what_would_be_misplaced_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "sites",
    [
        "name,lat,lon,Downtilt (deg)\na,47,8,6\nb,47.01,8\n",
        "name,lat,lon,Mechanical Tilt,E-Tilt\na,47,8,2,4\nb,47.01,8\n",
        geojson(("Point", [8, 47], {"tilt": 6}), ("Point", [8, 47.01], {})),
        [
            {"name": "a", "lat": 47, "lon": 8, "downtilt_deg": 6},
            {"name": "b", "lat": 47.01, "lon": 8},
        ],
    ],
    ids=["one column", "two", "GeoJSON", "inline"],
)
def test_a_masts_own_tilt_reaches_the_configuration(save, sites):
    config = load_config(
        "paper", {"network.sites": save(sites) if isinstance(sites, str) else sites}
    )
    assert [site.downtilt_deg for site in localize(config).config.network.sites] == [6, None]


def test_every_column_that_looks_relevant_is_named_as_used_or_not(read):
    listed = read("site,lat,lon,agl_m,Heading,roof_height,owner,tilt_range\na,47.1,8,9,120,5,x,2\n")
    assert listed.columns == {
        "lat": ("lat",),
        "lon": ("lon",),
        "height_m": ("agl_m",),
        "name": ("site",),
    }
    assert listed.skipped == ("columns that are not used: 'Heading', 'roof_height', 'tilt_range'",)


def test_an_angle_with_no_hemisphere_is_remarked_on_and_a_sector_is_no_hemisphere(read):
    listed = read("name,lat,lon,sector\na,35°43',78°41',S\nb,35°44',78°42',E\n")
    assert "degrees without a sign are east" in " ".join(listed.assumed)


@pytest.mark.parametrize(
    ("header", "kind"),
    [("id,altitude,tilt", "sites"), ("site,time_s,tilt", "sites"), ("id,time_s,tilt", "log")],
)
def test_a_tilt_shows_a_list_of_masts_unless_it_is_a_logs(read, header, kind):
    assert read(f"{header},lat,lon\n1,30,4,47.5,8.5\n2,50,6,47.501,8.5\n").kind == kind
