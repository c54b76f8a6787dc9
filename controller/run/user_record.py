"""Turns what is reported of the ground users, and their true gains, into what the record keeps."""

from collections.abc import Mapping

from controller.model.snapshot import GroundBudget, GroundUser
from controller.record.schema import Fault, User
from controller.run.frame_reports import BlockReports
from controller.run.frame_spec import BlockSpec
from dsp.units import db_from_power

_MOST_HIDDEN = 0.5
_FAINT = (
    "noise hides its tone from the idle BSs, which then send less than they might; "
    "raise ground.sounding_power_dbm or frame.sounding_s"
)
_UNHEARD = (
    "it does not hear its own BS; raise its rx_gain_db, see that no other BS drowns that one, "
    "such as a foreign one, and that the radios agree on time and frequency"
)


def users(reports: BlockReports) -> dict[str, User]:
    """Return each occupied cell's user. One that is lost is there too, with that fault."""
    nodes = reports.spec.roles.users
    return {cell: _user(reports, cell, name) for cell, name in nodes.items()}


def _user(reports: BlockReports, cell: str, name: str) -> User:
    faults = tuple(fault for fault in reports.frame.user_faults if fault.node == name)
    station, sinr = (
        reports.stations.get(cell),
        reports.frame.users.get(name, {}).get(reports.spec.index),
    )
    pricing = station.pricing if station else None
    markup_db = float(db_from_power(pricing.markup)) if pricing else None
    if station and not (sinr or faults or reports.frame.faults):
        faults = (Fault(node=name, kind="unheard", cause=_UNHEARD),)
    if pricing and pricing.hidden > _MOST_HIDDEN:
        faults = (*faults, Fault(node=name, kind="faint", cause=_FAINT))
    # In a spoiled frame some BS may have sent nothing, which would flatter the loss.
    if not sinr or reports.frame.faults:
        return User(markup_db=markup_db, faults=faults)
    sinr_db = float(db_from_power(sinr.served))
    return User(sinr_db=sinr_db, loss_db=sinr.loss_db, markup_db=markup_db, faults=faults)


def estimated_budget(reports: BlockReports, loss_db: float) -> GroundBudget:
    """Return the users that were priced. Only β / I is measured, so each floor is the noise."""
    spec = reports.spec.frame
    return GroundBudget(
        loss_db=loss_db,
        users={
            cell: GroundUser(
                floor_w=spec.noise_w,
                gains={
                    n: rise * spec.noise_w / spec.own_power_w(n)
                    for n, rise in pricing.rises.items()
                },
            )
            for cell, station in reports.stations.items()
            if (pricing := station.pricing)
        },
    )


def true_budget(
    spec: BlockSpec, gains: Mapping[str, Mapping[str, float]], loss_db: float
) -> GroundBudget:
    """Return the users of the BSs that are present, from the air's `gains`."""
    found, frame = {}, spec.frame
    for cell in spec.shares:
        heard = gains[spec.roles.users[cell]]
        others = (name for name in (*spec.shares, *frame.foreign) if name != cell)
        found[cell] = GroundUser(
            floor_w=frame.noise_w + sum(frame.own_power_w(n) * heard.get(n, 0.0) for n in others),
            gains={name: heard.get(name, 0.0) for name in spec.available},
        )
    return GroundBudget(loss_db=loss_db, users=found)
