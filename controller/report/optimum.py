"""The SINR that the best weights would have given in a frame."""

import math
from statistics import fmean

import numpy as np

from controller.model import allowances
from controller.model.combining import reduced
from controller.model.snapshot import at_common_power
from controller.record.blocks import per_block
from controller.record.schema import Frame
from dsp.schemes.optimum import best_sinr
from dsp.schemes.problem import Problem
from dsp.units import db_from_power


def optimum_db(frame: Frame) -> float | None:
    """Return it on the true channels, or else on the estimates, if those have every interferer.

    Each block has its own best weights, and the SINR is the one that gives their mean rate.
    """
    if not (frame.truth or frame.predicted):
        return None
    return db_from_power(math.expm1(fmean(math.log1p(_best(each)) for each in per_block(frame))))


def _best(block: Frame) -> float:
    available, occupied = _pooled(block)
    problem = Problem(np.array([available]), np.array([occupied]), np.ones((1, 1), np.bool_))
    return float(best_sinr(problem))


def _pooled(frame: Frame) -> tuple[float, float]:
    """Return Σ h_n a_n and √(Σ g_j²): the optimum depends on the channels through these alone."""
    if frame.truth:
        snapshot = reduced(frame.truth, "centralized").snapshot
    elif (snapshot := frame.estimates).ground:
        # The estimates lack a user who had no price, so the BSs' own allowances stand in.
        used = {name: station.allowance for name, station in frame.stations.items()}
        snapshot = allowances.within(snapshot, used)
    snapshot = at_common_power(snapshot)
    scale = math.sqrt(max(snapshot.power_w / snapshot.noise_w, 0.0)) if snapshot.noise_w else 0.0
    available = sum(math.hypot(*pair) for pair in snapshot.available.values())
    occupied = math.hypot(*(part for pair in snapshot.occupied.values() for part in pair))
    return scale * available, scale * occupied
