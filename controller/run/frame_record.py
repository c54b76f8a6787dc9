"""Turns what nodes report into what the record keeps."""

import math
from collections.abc import Collection, Mapping

from controller.model.rules import Rules
from controller.model.snapshot import Snapshot
from controller.record import schema
from controller.run import user_record
from controller.run.frame_reports import FrameReports
from controller.run.ground_truth import TrueChannels
from controller.run.parts import distortions, parts
from controller.run.phase_errors import PhaseErrors
from dsp.schemes.problem import rate
from dsp.signal.channel import Channel, Observation
from dsp.signal.receiver import Reception
from dsp.units import db_from_power, db_or_none
from nodes.roles.protocols import gap_hops, round_hops
from nodes.roles.steps import PORTION_HOP
from nodes.wire.control import NodeTraffic, Order, UavResult


def frame(
    reports: FrameReports,
    rules: Rules,
    truth: TrueChannels | None,
    phase_errors: PhaseErrors,
    time_s: float,
) -> schema.Frame:
    """Return a frame's record, less the UAV's place and data. `truth` gives the ideal figures."""
    spec, heard = reports.spec, reports.reception
    order, roles, loss_db = spec.order, spec.settings.roles, spec.loss_db
    distorted = distortions(reports)
    stations = {name: _station(reports, name, distorted.get(name)) for name in reports.stations}
    served = is_served(spec.available, stations)
    ground = user_record.estimated_budget(reports, loss_db) if loss_db else None
    estimates, snapshot = spec.estimates(reports.gains, ground), None
    if truth:
        ground = user_record.true_budget(spec, truth.to_users, loss_db) if loss_db else None
        snapshot = spec.snapshot(truth.to_uav, ground)
    # A lost node has no true channel, and a scheme that has just failed would fail again.
    whole = not any(fault.kind in ("lost", "rule", "protocol") for fault in reports.faults)
    whole &= {*order.turns} <= {*(truth.to_uav if truth else ())}
    ideal = rules.ideal_powers(spec.scheme, snapshot) if snapshot and whole else None
    predictable = not reports.faults and reports.explains_interference
    hops = round_hops(order) + gap_hops(order) - PORTION_HOP
    counted = not (order.acquiring or reports.superseded)
    return schema.Frame(
        index=order.frame,
        time_s=time_s,
        start=order.start,
        scheme=spec.scheme,
        status=("measured" if heard else "lost") if counted else "acquisition",
        power_dbm=spec.settings.power_dbm,
        cooperation_size=spec.settings.cooperation_size,
        rounds=spec.settings.rounds,
        measured=measured(heard, served=served),
        predicted=_predicted(estimates, stations, spec.foreign_rise) if predictable else None,
        ideal=_quality(*ideal) if ideal else None,
        receiver=_receiver(reports.uav, served=served),
        turns=order.turns,
        reference=order.assignment.reference,
        stations=stations,
        missing=reports.missing,
        estimates=estimates,
        truth=snapshot,
        traffic=_traffic(reports.traffic, hops),
        faults=reports.faults,
        gap_s=spec.layout.lengths.gap_s,
        superseded=reports.superseded and not order.acquiring,
        users=user_record.users(reports),
        absent_interferers=tuple(
            n for n in reports.missing if n in (*roles.occupied, *roles.foreign)
        ),
        parts=parts(reports, rules, phase_errors) if counted else None,
        foreign=roles.foreign,
        revision=rules.revisions[spec.scheme],
    )


def is_served(available: Collection[str], stations: Mapping[str, schema.Station]) -> bool:
    """Whether any BS was free to send x_u."""
    return any(name not in stations or stations[name].allowance for name in available)


def measured(reception: Reception | None, *, served: bool) -> schema.Quality | None:
    """Return the UAV's SINR. Unless a BS `served` it, what looked like signal was noise."""
    return _quality(reception.signal * served, reception.disturbance) if reception else None


def _quality(signal: float, disturbance: float) -> schema.Quality:
    """Return the SINR and rate of two powers."""
    sinr = signal / disturbance if disturbance else 0.0
    return schema.Quality(
        sinr_db=db_or_none(sinr),
        rate_bps_hz=float(rate(sinr)),
        signal=signal,
        disturbance=disturbance,
    )


def _receiver(result: UavResult, *, served: bool) -> schema.Receiver | None:
    """Return the UAV's measurements. Unless a BS `served` it, there were no bits to count."""
    if not (reception := result.reception):
        return None
    return schema.Receiver(
        noise=reception.noise,
        delay_s=reception.delay_s,
        frequency_hz=reception.frequency_hz,
        bits=reception.bits * served,
        bit_errors=reception.bit_errors * served,
        constellation=tuple((round(re, 3), round(im, 3)) for re, im in result.constellation),
        spectrum_dbfs=tuple(round(float(db_from_power(p + 1e-20)), 1) for p in result.spectrum),
        rounded=reception.rounded,
    )


def _station(reports: FrameReports, name: str, distortion: float | None) -> schema.Station:
    """Return one BS's part in a frame."""
    order, result = reports.spec.orders[name], reports.stations[name]
    sounding, root_w = result.sounding, math.sqrt(reports.spec.own_power_w(name))
    return schema.Station(
        role="occupied" if name in reports.spec.shares else "available",
        lock=sounding.lock,
        beacon_snr_db=db_or_none(sounding.beacon_snr or 0.0),
        beacon=link(sounding.beacon),
        calibration=link(sounding.correction),
        downlink=link(sounding.downlink),
        weights={name: (re * root_w, im * root_w) for name, (re, im) in result.weights.items()},
        left_out=result.left_out,
        ratios=tuple(dict(zip(order.peers, row, strict=False)) for row in result.ratios),
        power=result.power,
        cues=_cues(order) if order.assignment.capture else None,
        plan_age=result.allocation_age,
        allowance=result.allowance,
        fallback=result.fallback,
        clipped_by_tones=result.clipped_by_tones,
        missed_messages=reports.missed(name),
        distortion=distortion,
        clear_beacon_snr_db=db_or_none(result.clear_beacon_snr or 0.0),
        multipath=sounding.multipath,
    )


def _cues(order: Order) -> schema.Cues:
    return schema.Cues(
        epoch=order.assignment.epoch,
        turn_level=order.assignment.turn_level,
        anchor_delay_s=order.feedback.anchor.delay_s,
        anchor_frequency_hz=order.feedback.anchor.frequency_hz,
        uav_latency_s=order.feedback.uav_latency_s,
    )


def link(seen: Channel | Observation | None) -> schema.Link | None:
    """Return an estimate in the record's units."""
    return seen and schema.Link(
        amplitude=seen.amplitude,
        phase_deg=math.degrees(seen.phase_rad),
        delay_s=seen.delay_s,
        frequency_hz=seen.frequency_hz,
        phase_error_deg=math.degrees(math.sqrt(max(seen.phase_variance, 0.0))),
    )


def _predicted(
    estimates: Snapshot, stations: Mapping[str, schema.Station], foreign_rise: float
) -> schema.Quality:
    """Return what the weights that were sent would give, were the estimates true."""
    weights = {
        name: {stream: complex(*weight) for stream, weight in station.weights.items()}
        for name, station in stations.items()
        if name in estimates.available
    }
    return _quality(*(power * foreign_rise for power in estimates.powers(weights)))


def _traffic(counts: Collection[NodeTraffic], hops: int) -> schema.Traffic:
    """Add up the counts of the nodes and the controller."""
    return schema.Traffic(
        scheme_bytes=sum(count.scheme_bytes for count in counts),
        calibration_bytes=sum(count.calibration_bytes for count in counts),
        hops=hops,
        lost=sum(count.lost for count in counts),
        late=sum(count.late for count in counts),
        dropped=sum(count.dropped for count in counts),
        budget_bytes=sum(count.budget_bytes for count in counts),
        data_bytes=sum(count.data_bytes for count in counts),
    )
