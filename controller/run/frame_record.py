"""Turns what nodes report into what the record keeps."""

import math
from collections.abc import Collection, Mapping

from controller.model.rules import Rules
from controller.model.snapshot import Snapshot
from controller.record import schema
from controller.record.blocks import with_blocks
from controller.run import user_record
from controller.run.frame_reports import BlockReports, FrameReports
from controller.run.ground_truth import TrueChannels
from controller.run.parts import distortions, leakages, parts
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
    spec, order, distorted = reports.spec, reports.spec.order, distortions(reports)
    blocks = [
        _block(each, rules, truth, phase_errors, distorted, leaked)
        for each, leaked in zip(reports.blocks, leakages(reports), strict=True)
    ]
    interferers = *spec.settings.occupied, *spec.settings.foreign
    hops = round_hops(order) + gap_hops(order) - PORTION_HOP
    counted = not (order.acquiring or reports.superseded)
    common = schema.Frame(
        index=order.frame,
        time_s=time_s,
        start=order.start,
        scheme=spec.scheme,
        status=("measured" if reports.is_measured else "lost") if counted else "acquisition",
        power_dbm=spec.settings.power_dbm,
        cooperation_size=spec.settings.cooperation_size,
        rounds=spec.settings.rounds,
        measured=None,
        predicted=None,
        ideal=None,
        receiver=_receiver(reports.uav),
        turns=order.turns,
        reference=order.assignment.reference,
        stations={name: _station(reports, name, distorted.get(name)) for name in reports.stations},
        missing=reports.missing,
        estimates=blocks[0].estimates,
        traffic=_traffic(reports.traffic, hops),
        faults=reports.faults,
        gap_s=spec.layout.lengths.gap_s,
        superseded=reports.superseded and not order.acquiring,
        absent_interferers=tuple(name for name in reports.missing if name in interferers),
        foreign=spec.settings.foreign,
        revision=rules.revisions[spec.scheme],
    )
    return with_blocks(common, blocks)


def _block(
    reports: BlockReports,
    rules: Rules,
    truth: TrueChannels | None,
    phase_errors: PhaseErrors,
    distorted: Mapping[str, float],
    leaked: float,
) -> schema.Block:
    spec, whole, loss_db = reports.spec, reports.frame, reports.spec.frame.loss_db
    stations = {name: _duty(reports, name) for name in reports.stations}
    served = is_served(spec.available, stations)
    ground = user_record.estimated_budget(reports, loss_db) if loss_db else None
    estimates, snapshot, ideal = spec.estimates(reports.gains, ground), None, None
    if truth:
        ground = user_record.true_budget(spec, truth.to_users, loss_db) if loss_db else None
        snapshot = spec.snapshot(channels := truth.to_uav[spec.index], ground)
        # A lost node has no true channel, and a scheme that has just failed would fail again.
        failed = any(fault.kind in ("lost", "rule", "protocol") for fault in whole.faults)
        if not failed and {*spec.frame.order.turns} <= {*channels}:
            ideal = rules.ideal_powers(spec.frame.scheme, snapshot, spec.index)
    predictable = not whole.faults and reports.explains_interference
    counted = not (spec.frame.order.acquiring or whole.superseded)
    heard = whole.uav.receptions[spec.index] if whole.uav.receptions else None
    return schema.Block(
        measured=measured(reports.reception, served=served),
        predicted=_predicted(estimates, stations, spec.levels.foreign_rise)
        if predictable
        else None,
        ideal=_quality(*ideal) if ideal else None,
        estimates=estimates,
        truth=snapshot,
        parts=parts(reports, rules, phase_errors, distorted, leaked) if counted else None,
        noise=heard.noise if heard else 0.0,
        # Unless a BS served the UAV, there were no bits to count.
        bits=heard.bits * served if heard else 0,
        bit_errors=heard.bit_errors * served if heard else 0,
        stations=stations,
        users=user_record.users(reports),
        combiner=spec.combiner,
    )


def is_served(
    available: Collection[str], stations: Mapping[str, schema.Station | schema.Duty]
) -> bool:
    """Whether any BS was free to send x_u on a block."""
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


def _receiver(result: UavResult) -> schema.Receiver | None:
    """Return those of the UAV's measurements that all blocks share."""
    if not result.receptions:
        return None
    reception = result.receptions[0]
    return schema.Receiver(
        noise=0.0,
        delay_s=reception.delay_s,
        frequency_hz=reception.frequency_hz,
        bits=0,
        bit_errors=0,
        constellation=tuple((round(re, 3), round(im, 3)) for re, im in result.constellation),
        spectrum_dbfs=tuple(round(float(db_from_power(p + 1e-20)), 1) for p in result.spectrum),
        rounded=reception.rounded,
    )


def _station(reports: FrameReports, name: str, distortion: float | None) -> schema.Station:
    """Return what a BS has learnt in a frame. Its role and its weights follow from its blocks."""
    order, result, sounding = (
        reports.spec.orders[name],
        reports.stations[name],
        reports.soundings[name],
    )
    return schema.Station(
        role="available",
        lock=sounding.lock,
        beacon_snr_db=db_or_none(sounding.beacon_snr or 0.0),
        beacon=link(sounding.beacon),
        calibration=link(sounding.correction),
        downlink=link(sounding.downlink),
        cues=_cues(order) if order.assignment.capture else None,
        missed_messages=reports.missed(name),
        distortion=distortion,
        clear_beacon_snr_db=db_or_none(result.clear_beacon_snr or 0.0),
        multipath=sounding.multipath,
    )


def _duty(reports: BlockReports, name: str) -> schema.Duty:
    spec, result = reports.spec, reports.stations[name]
    root_w = math.sqrt(spec.frame.own_power_w(name))
    return schema.Duty(
        role="occupied" if name in spec.shares else "available",
        weights={name: (re * root_w, im * root_w) for name, (re, im) in result.weights.items()},
        left_out=result.left_out,
        ratios=tuple(dict(zip(spec.peers[name], row, strict=False)) for row in result.ratios),
        power=result.power,
        plan_age=result.allocation_age,
        allowance=result.allowance,
        fallback=result.fallback,
        clipped_by_tones=result.clipped_by_tones,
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
    estimates: Snapshot, stations: Mapping[str, schema.Duty], foreign_rise: float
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
