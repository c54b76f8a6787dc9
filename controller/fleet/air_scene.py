"""Cuts a configuration down to what the simulator is told."""

from configs.schema import Config
from controller.field.localize import localize
from controller.model.levels import node_radio, station_full_scale_dbm, uav_full_scale_dbm
from controller.model.scenario import Scenario
from sim_backend.scene import Mast, Scene


def air_scene(config: Config, *, awaits_begin: bool = False) -> Scene:
    """Return what the air is told: the drop that `run.seed` and `run.drop` select."""
    config = localize(config).config
    scenario = Scenario(config)
    masts = {}
    if scenario.positions_m is not None:
        draws = scenario.drop(config.run.drop).sight_draws.tolist()
        places_m, tilts_deg = scenario.positions_m.tolist(), scenario.downtilts_deg.tolist()
        masts = dict(
            zip(scenario.names, map(Mast, map(tuple, places_m), draws, tilts_deg), strict=True)
        )
    tops_dbm = dict.fromkeys(scenario.names, station_full_scale_dbm(config))
    tops_dbm[scenario.uav] = uav_full_scale_dbm(config)
    scales = {name: dbm - node_radio(config, name).tx_gain_db for name, dbm in tops_dbm.items()}
    return Scene(
        config, masts, scales, awaits_begin, uav=scenario.uav, timekeeper=scenario.timekeeper
    )
