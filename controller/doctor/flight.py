"""Checks the link along a flight, of which the other checks see only the start."""

from collections.abc import Iterator

from msgspec.structs import replace

from configs.schema import Config, RequireConfig, flight_s, has_requirement
from controller.doctor.findings import Finding
from controller.field.localize import localize
from controller.record.causes import explanation
from controller.record.outages import length_s
from controller.testbed import Testbed

_STOPS, _FRAMES = 20, 2
_SHORTEST_S = 5.0
"""A run that ends sooner has hardly left the place where the other checks saw it."""
_ANY_LINK = RequireConfig(sinr_db=0.0)


def flight(config: Config, *, simulated: bool) -> Iterator[Finding]:
    """Judge stops along the flight by `[require]`, or else by whether the SINR reaches 0 dB."""
    run, local = config.run, localize(config).config
    end_s = flight_s(local) if run.duration_s is None else run.duration_s
    if not (local.uav.waypoints or local.uav.speed_mps) or end_s < _SHORTEST_S:
        return
    if not simulated or config.uav.mavlink:
        found = (
            f"the checks above hold where the UAV is now, and not for its {end_s:.0f} s in flight"
        )
        yield Finding("flight", "skipped", (), found, "rehearse those on simulated radios")
        return
    require = config.require if has_requirement(config) else _ANY_LINK
    sampled = replace(
        config,
        run=replace(run, frames=_FRAMES, sample_every_s=end_s / _STOPS, captures=False),
        sim=replace(config.sim, clock="virtual"),
        timeline=tuple(replace(change, schemes=None) for change in config.timeline),
        require=require,
    )
    with Testbed(sampled, {"run.schemes": [require.scheme]}, record=False) as testbed:
        for _ in testbed.run():
            pass
    summary = testbed.summary()
    verdict = summary.verdict
    assert verdict
    if verdict.met:
        yield Finding("flight", "ok", (), verdict.reason)
        return
    longest = max(verdict.outages, key=length_s, default=None)
    cause = longest.cause if longest else summary.schemes[require.scheme].limited_by
    remedy = explanation(cause or "unknown", config)
    yield Finding(
        "flight", "warning" if require is _ANY_LINK else "failed", (), verdict.reason, remedy
    )
