"""How a file of rays is read, shown and refused."""

import json

import numpy as np
import pytest

import skynull
from configs.errors import InputError
from controller.field.localize import localize
from controller.field.ray_file import read_rays
from dsp.network.rays import RayPlayer
from tests import rays

ROW = "bs01,0,0,1e-6,1e-5,0\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "rays.csv").write_text(text)
        return path

    return write


def played(path, time_s):
    """Return the first station's gains and delays in µs, of the rays that are there at a time."""
    found = RayPlayer(read_rays(path).tracks).at(np.array([0]), np.array([time_s]))
    return sorted((ray.delay_s[0] * 1e6, ray.gain[0] * 1e5) for ray in found if ray.gain[0])


@pytest.mark.parametrize(
    "text",
    [
        "station,delay_s,re,im\nbs01,1.5e-6,3e-5,-4e-5\n",
        "Sounding\n\nim;re;delay_ns;station\n-0,00004;0,00003;1500;bs01\n",
        "station,delay_us,re,im\nbs01,1.5,3e-5,-4e-5\nbs01,-1000000,0,0\n",
    ],
)
def test_rays_without_times_stand_still(text, file):
    assert played(file(text), 99.0) == [pytest.approx((1.5, 3 - 4j))]


def test_without_paths_rays_are_followed_by_their_delays(file):
    lines = ["bs01,0,1e-6,1e-5,0", "bs01,0,2e-6,2e-5,0", "bs01,1,2.01e-6,2e-5,0"]
    path = file("station,time_s,delay_s,re,im\n" + "\n".join(lines))
    assert played(path, 0.5) == [pytest.approx((1, 0.5)), pytest.approx((2.005, 2))]
    assert "order of their delays" in read_rays(path).assumed[0]


def test_a_delay_that_leaps_is_two_rays(file):
    path = file(rays.HEADER + ROW + "bs01,0.1,0,2e-6,1e-5,0\n")
    assert played(path, 0.05) == [pytest.approx((1, 0.5)), pytest.approx((2, 0.5))]
    assert "line 3" in read_rays(path).assumed[0]


def test_the_first_time_is_the_runs_start(file):
    path = file(rays.HEADER + "bs01,1700000000,0,1e-6,1e-5,0\nbs01,1700000002,0,1e-6,3e-5,0\n")
    assert played(path, 1.0) == [pytest.approx((1, 2))]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROW + "bs01,2,0,1e-6,1e-5,0\nbs01,1,0,1e-6,1e-5,0\n", "line 4: the time goes back"),
        (ROW + "bs01,0,0,2e-6,1e-5,0\n", "line 3: line 2 has the same station, time and path"),
        (ROW + "bs01,1,0,1500,1e-5,0\n", "line 3: expected a delay of 0 to"),
        (ROW + "bs01,1,0,1e-6,-80,0\n", "line 3: the ray's amplitude gain is 80"),
        (ROW + "bs01,1,0,1e-6,1e-5,\n", "line 3: a ray needs its delay, re and im"),
        (ROW + "bs01,,0,1e-6,1e-5,0\n", "line 3: the row has no time"),
        ("bs01,0,0,-1,0,0\n", "no row with a gain"),
        ("".join(f"bs01,0,{n},1e-6,1e-9,0\n" for n in range(1001)), "over the limit of 1,000"),
        (ROW + "bs1,0,0,1e-6,1e-5,0\n", "line 3: unknown station 'bs1'"),
        (ROW + "bs01,0.3,0,1e-6,1e-5,0\n", "at line 3, ends after 0.3 s, and the run needs"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_file_is_refused_before_the_start(rows, cause, file):
    with pytest.raises(InputError, match=f"rays.csv.*{cause}"):
        skynull.Testbed("bench", rays.on_a_bench(file(rays.HEADER + rows)))


def test_a_file_that_changed_is_not_taken_for_the_recorded_one(tmp_path):
    path = rays.write(tmp_path / "rays.csv")
    stored = localize(skynull.load_config("bench", rays.on_a_bench(path))).config
    rays.write(path, duration_s=3.0)
    with pytest.raises(InputError, match="has changed"):
        skynull.Testbed(stored)


def test_gains_that_hold_the_carriers_phase_are_pointed_out(file):
    delays_s = 1e-6 + 3.2e-9 * np.arange(30)
    gains = 1e-5 * np.exp(-2j * np.pi * 2e9 * delays_s)

    def notes(gains):
        each = enumerate(zip(delays_s, gains, strict=True))
        rows = "".join(f"bs01,{n / 10},0,{d},{g.real},{g.imag}\n" for n, (d, g) in each)
        config = skynull.load_config("bench", rays.on_a_bench(file(rays.HEADER + rows)))
        return " ".join(localize(config).notes)

    assert "Paths.cir()" in notes(gains)
    assert "Paths.cir()" not in notes(np.abs(gains) + 0j)


def test_inspect_shows_each_station(cli, tmp_path):
    rays.write(tmp_path / "rays.csv")
    shown = cli("inspect", "rays.csv").stdout
    assert "126 from 3 stations, at 21 times over 2 s" in shown
    assert "bs03 21 3 -95.2 -95.2 -95.2 1.668 2.669" in " ".join(shown.split())
    document = json.loads(cli("inspect", "rays.csv", "--json").stdout)
    assert (document["kind"], document["rays"], document["duration_s"]) == ("rays", 126, 2.0)
    assert document["stations"]["bs01"]["median_gain_db"] == pytest.approx(20 * np.log10(3e-5))


def test_it_is_not_taken_for_a_site_list(tmp_path):
    with pytest.raises(InputError, match=r"it is for channel\.paths"):
        skynull.Testbed("paper", {"network.sites": rays.write(tmp_path / "rays.csv")})


@pytest.mark.parametrize("column", ["antenna", "RX antenna", "antenna_index"])
def test_each_antenna_has_its_own_rays(column, file):
    rows = "bs01,1,2e-6,3e-5,0\nbs02,0,1e-6,1e-5,0\nbs01,0,1e-6,0,2e-5\n"
    first, second = read_rays(file(f"station,{column},delay_s,re,im\n{rows}")).antennas
    assert first.responses(np.zeros(1, int), 2, 0.0).tolist() == [[2e-5j, 1e-5]]
    assert second.responses(np.zeros(1, int), 2, 0.0).tolist() == [[3e-5, 0]]


@pytest.mark.parametrize(
    ("number", "message"),
    [
        ("1", "antenna 0 has no ray; number the UAV's antennas from 0"),
        ("4", "line 2: expected an antenna of 0 to 3, found '4'"),
        ("0.5", "found '0.5'"),
        ("", "found ''"),
        ("left", "line 2"),
    ],
)
def test_an_antenna_that_cannot_be_is_refused(number, message, file):
    with pytest.raises(InputError, match=message):
        read_rays(file(f"station,antenna,delay_s,re,im\nbs01,{number},2e-6,3e-5,0\n"))
