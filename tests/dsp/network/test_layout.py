"""The grid, and tiers among sites that stand anywhere."""

import numpy as np
import pytest

from dsp.network.grid import Grid, inscribed_radii_m, points_in_cell
from dsp.network.neighbours import site_tiers


def test_the_papers_grid_has_37_cells_with_neighbours_at_30_degrees():
    grid = Grid(3, 800)
    centres = grid.centres_m() @ [1, 1j]
    assert np.bincount(grid.tiers()[0]).tolist() == [1, 6, 12, 18]
    assert centres[0] == 0
    assert centres[1:7] == pytest.approx(800 * 3**0.5 * np.exp(1j * np.radians(range(30, 360, 60))))
    adjacent = np.isclose(np.abs(np.subtract.outer(centres, centres)), 800 * 3**0.5)
    assert (adjacent == (grid.tiers() == 1)).all()


@pytest.mark.parametrize("rings", [0, 1, 4])
@pytest.mark.parametrize("error_m", [0, 40])
def test_a_listed_grid_has_the_grids_tiers(rings, error_m):
    grid = Grid(rings, 800)
    centres_m = grid.centres_m() + 5e5
    centres_m += np.random.default_rng(1).uniform(-error_m, error_m, centres_m.shape)
    assert (site_tiers(centres_m) == grid.tiers()).all()


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_sites_in_a_row_form_a_chain(count):
    places = np.arange(count)
    assert (site_tiers(np.outer(places**2, [30.0, 40.0])) == abs(places - places[:, None])).all()


def test_cells_that_meet_only_in_a_corner_are_not_neighbours():
    square = np.array([(x, y) for x in range(4) for y in range(4)])
    assert (site_tiers(100.0 * square) == np.abs(square - square[:, None]).sum(axis=-1)).all()


def test_sites_on_one_mast_share_their_neighbours():
    tiers = site_tiers(np.array([(0, 0), (0, 0), (0.3, 0), (500, 0), (900, 0)]))
    assert tiers[0].tolist() == [0, 1, 1, 1, 2]
    assert tiers[3].tolist() == [1, 1, 1, 0, 1]


def test_scattered_sites_are_connected_and_neighbour_their_nearest():
    rng = np.random.default_rng(2)
    sites_m = rng.normal(0, 300, (300, 2)) + 2e4 * rng.integers(0, 3, (300, 2))
    tiers = site_tiers(sites_m)
    nearest = np.linalg.norm(sites_m - sites_m[:, None], axis=-1).argsort(axis=1)[:, 1]
    assert (tiers[np.arange(300), nearest] == 1).all()
    assert (tiers == tiers.T).all()
    assert 0 <= tiers.min() < tiers.max() < 300


def test_points_fill_their_own_cell_evenly():
    points = points_in_cell(np.random.default_rng(3).random((20_000, 3)))
    distances = np.linalg.norm(points[:, None] - Grid(1, 1).centres_m(), axis=-1)
    assert (distances.argmin(axis=1) == 0).all()
    assert points.mean(axis=0) == pytest.approx(0, abs=0.015)
    assert (distances[:, 0] ** 2).mean() == pytest.approx(5 / 12, abs=0.008)  # a hexagon's moment


def test_cells_shrink_where_masts_stand_close():
    sites_m = np.array([(0, 0), (0, 0), (300, 0), (9000, 0)], float)
    assert inscribed_radii_m(sites_m, 800) == pytest.approx([300 / 3**0.5] * 3 + [800])
