"""Lowers an RX gain that would clip, as a gain control would.

A ground user can stand 90 dB nearer to its mast than another, which no one gain covers. And a file
of rays may bring any level, for which nobody has chosen the simulated radios' gains.
"""

import math
from collections.abc import Mapping

import numpy as np

from configs.device import is_simulated_here
from configs.schema import Config, NodeConfig, ray_file
from controller.field.ray_file import tracks_among
from controller.model.levels import node_radio, together_db
from controller.model.scenario import Scenario
from controller.record.schema import Frame
from dsp.units import amplitude_from_db, db_or_none
from sim_backend.physics.transceiver import RX_FULL_SCALE_DBM

_STEP_DB = 10.0
_PEAK_DB = 11.0
"""How far the peaks of an OFDM signal lie over its mean."""


def ray_backoff_db(config: Config, scenario: Scenario) -> dict[str, float]:
    """Return how far under the common gain each simulated radio must be, to clear the rays.

    The UAV's allows for all BSs in phase. A node that has a gain of its own keeps it.
    """
    if not (file := ray_file(config)):
        return {}
    own_dbm, strongest, at_uav = scenario.levels.own_dbm, np.zeros(len(scenario.names)), 0.0
    sent = amplitude_from_db(
        together_db(config)
        + np.array([own_dbm.get(n, config.highest_power_dbm) for n in scenario.names])
    )
    for tracks in tracks_among(file, scenario.names, config.uav.antennas):
        stations, steps, amplitudes = tracks.levels()
        np.maximum.at(strongest, stations, amplitudes)
        at_uav = max(at_uav, float(np.bincount(steps, amplitudes * sent[stations]).max()))
    strongest *= amplitude_from_db(config.uav.beacon_power_dbm)
    heard = dict(zip(scenario.names, strongest.tolist(), strict=True)) | {scenario.uav: at_uav}

    gain_db, backoff_db = config.radio.rx_gain_db, {}
    room_dbm = RX_FULL_SCALE_DBM - gain_db - _PEAK_DB - config.sim.chain_gain_db
    for name, amplitude in heard.items():
        is_free = config.nodes.get(name, NodeConfig()).rx_gain_db is None
        if (
            is_free
            and is_simulated_here(config, name)
            and (dbm := db_or_none(amplitude**2)) is not None
        ):
            backoff_db[name] = min(math.ceil(dbm - room_dbm), gain_db)
    return {name: each_db for name, each_db in backoff_db.items() if each_db > 0}


def further_backoff_db(
    config: Config, frame: Frame, backoff_db: Mapping[str, float]
) -> dict[str, float]:
    """Return how far under its configured gain each user that clipped in a frame is to go.

    `backoff_db` is how far each is now. A gain only ever falls, and not under 0 dB.
    """
    lowered = {}
    faults = (fault for user in frame.users.values() for fault in user.faults)
    for name in (fault.node for fault in faults if fault.kind == "clipped"):
        now_db, most_db = backoff_db.get(name, 0.0), node_radio(config, name).rx_gain_db
        if now_db < most_db:
            lowered[name] = min(now_db + _STEP_DB, most_db)
    return lowered
