"""Cuts a configuration down to what the simulator is told."""

import numpy as np

from configs.schema import Config, ray_file
from controller.field.localize import localize
from controller.field.ray_file import tracks_among
from controller.model import levels
from controller.model.ground_users import GroundUsers
from controller.model.scenario import Scenario, user_node
from dsp.arrays import pairs
from sim_backend.scene import GroundRadio, Mast, PackedRays, Scene


def air_scene(config: Config, *, awaits_begin: bool = False) -> Scene:
    """Return what the air is told: the drop that `run.seed` and `run.drop` select."""
    config = (local := localize(config)).config
    scenario = Scenario(config)
    masts = {}
    if scenario.positions_m is not None:
        draws = scenario.drop(config.run.drop).sight_draws.tolist()
        places_m, aims_deg = scenario.positions_m.tolist(), scenario.aims_deg.tolist()
        for name, (x, y, z), draw, (tilt_deg, azimuth_deg) in zip(
            scenario.names, places_m, draws, aims_deg, strict=True
        ):
            sector_deg = None if np.isnan(azimuth_deg) else azimuth_deg
            masts[name] = Mast((x, y, z), draw, tilt_deg, sector_deg)
    users = {user_node(cell): radio for cell, radio in ground_radios(config, scenario).items()}
    tops_dbm = {name: scenario.levels.full_scale_dbm(name) for name in scenario.names}
    tops_dbm |= dict.fromkeys(users, levels.user_full_scale_dbm(config))
    tops_dbm[scenario.uav] = levels.uav_full_scale_dbm(config)
    scales = {n: dbm - levels.node_radio(config, n).tx_gain_db for n, dbm in tops_dbm.items()}
    file = ray_file(local.config)
    antennas = tracks_among(file, scenario.names, config.uav.antennas) if file else []
    rays = tuple(PackedRays.of(scenario.names, tracks) for tracks in antennas)
    return Scene(
        config, masts, scales, awaits_begin, scenario.uav, scenario.timekeeper, users, rays
    )


def ground_radios(config: Config, scenario: Scenario) -> dict[str, GroundRadio]:
    """Return the run's simulated ground users, by their cells."""
    if not (names := scenario.user_cells):
        return {}
    users, drop = GroundUsers(config, scenario), config.run.drop
    draws, cells = scenario.drops(range(drop, drop + 1)).draws, scenario.indices(names)[None]
    channels = users.channels(draws, cells, np.arange(len(scenario.names))[None])[0].tolist()
    places_m = [None] * len(names) if config.bench else users.places_m(draws, cells)[0].tolist()
    return {
        name: GroundRadio(
            place_m and tuple(place_m), pairs(dict(zip(scenario.names, row, strict=True)))
        )
        for name, place_m, row in zip(names, places_m, channels, strict=True)
    }
