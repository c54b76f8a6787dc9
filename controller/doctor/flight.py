"""Checks the link along a flight, of which the other checks see only the start."""

from msgspec.structs import replace

from configs.errors import RunError
from configs.schema import SCHEMES, Config, RequireConfig, flight_s, has_requirement, rays_s
from controller.doctor.findings import USEFUL_NULL_DB, Finding, trouble
from controller.field.localize import localize
from controller.record.causes import explanation
from controller.record.outages import length_s
from controller.record.summary import Summary
from controller.testbed import Testbed

_FEWEST_STEPS, _MOST_STEPS, _FRAMES = 20, 60, 2
_SHORTEST_S = 5.0
"""A run that ends sooner has hardly left the place where the other checks saw it."""
_ANY_LINK = RequireConfig(sinr_db=0.0)
_OF_THE_PLACE = ("levels", "phase", "null")


def with_flight(findings: list[Finding], config: Config, *, simulated: bool) -> list[Finding]:
    """Add a finding on stops along any flight: they must meet `[require]`, or else reach 0 dB.

    Where the stops meet `[require]` or show that the radios can cancel, a failure at the start is
    only a warning.
    """
    run, local = config.run, localize(config).config
    end_s = flight_s(local) if run.duration_s is None else run.duration_s
    if not (local.uav.waypoints or local.uav.speed_mps or rays_s(local)) or end_s < _SHORTEST_S:
        return findings
    if not simulated or config.uav.mavlink:
        found = f"the checks above hold where the UAV is now, not for its {end_s:.0f} s in flight"
        remedy = "rehearse those on simulated radios"
        return [*findings, Finding("flight", "skipped", (), found, remedy)]
    # The doctor cannot play a scheme that only a script adds.
    is_required = has_requirement(config) and config.require.scheme in (*SCHEMES, *config.own)
    require = config.require if is_required else _ANY_LINK
    try:
        summary = _rehearse(replace(config, require=require), end_s)
    except RunError as error:
        return [*findings, trouble("flight", "failed", (), str(error), "see that node's log")]
    verdict, figures = summary.verdict, summary.schemes[require.scheme]
    assert verdict
    is_deep = (figures.median_suppression_db or 0.0) >= USEFUL_NULL_DB
    if (
        is_deep
        or figures.limited_by in ("power", "noise", "foreign")
        or (is_required and verdict.met)
    ):
        findings = [*map(_of_the_start_alone, findings)]
    if verdict.met:
        return [*findings, Finding("flight", "ok", (), verdict.reason)]
    longest = max(verdict.outages, key=length_s, default=None)
    remedy = explanation((longest.cause if longest else figures.limited_by) or "unknown", config)
    unmet = Finding("flight", "failed" if is_required else "warning", (), verdict.reason, remedy)
    return [*findings, unmet]


def _rehearse(config: Config, end_s: float) -> Summary:
    """Stop as often as the run itself would, within limits."""
    step_s = min(config.run.sample_every_s or end_s, end_s / _FEWEST_STEPS)
    step_s = max(step_s, end_s / _MOST_STEPS)
    sampled = replace(
        config,
        run=replace(config.run, frames=_FRAMES, sample_every_s=step_s, captures=False),
        sim=replace(config.sim, clock="virtual"),
        timeline=tuple(replace(change, schemes=None) for change in config.timeline),
    )
    with Testbed(sampled, {"run.schemes": [config.require.scheme]}, record=False) as testbed:
        for _ in testbed.run():
            pass
    return testbed.summary()


def _of_the_start_alone(finding: Finding) -> Finding:
    if finding.check in _OF_THE_PLACE and finding.verdict == "failed":
        return replace(finding, verdict="warning", found=f"at the flight's start: {finding.found}")
    return finding
