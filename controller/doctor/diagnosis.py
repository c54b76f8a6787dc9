"""Makes the checks in order, and says which could not be made."""

from collections.abc import Iterable

from msgspec.structs import replace

from configs.cautions import cautions
from configs.errors import RunError
from configs.schema import UAV, Config
from controller.doctor import depth, timing, users
from controller.doctor.findings import CHECKS, Diagnosis, Finding, Null, trouble
from controller.doctor.flight import with_flight
from controller.doctor.residuals import residuals
from controller.doctor.settling import settling
from controller.doctor.survey import survey
from controller.doctor.trial import Evidence, Trial
from controller.fleet.clocks import ClockError


def diagnose(config: Config, *, arm: bool = False) -> Diagnosis:
    """Examine the radios of a configuration. Real ones transmit only with `arm`."""
    trial = Trial(config, arm=arm)
    findings, radios = survey(trial.config, (UAV, *trial.nodes), arm=arm)
    simulated = all(radios.values()) if radios else None
    depths, unmade, remedy = None, "needs what failed above", None
    if not _failed(findings) and not (simulated or arm):
        unmade, remedy = "it would transmit", "add --arm"
    elif not _failed(findings):
        try:
            more, depths = examine(trial.gather())
        except ClockError as error:
            more = [trouble("clocks", "failed", (), str(error), "give every radio the same PPS")]
        except RunError as error:
            more = [trouble("loopback", "failed", (), str(error), "see that node's log")]
        findings += more
        if not _failed(findings):
            unmade = "this configuration gives it nothing to measure"
    made = {finding.check for finding in findings}
    findings += [Finding(c, "skipped", (), unmade, remedy) for c in CHECKS if c not in made]
    findings += [trouble("levels", "warning", (), text, "") for text in cautions(config)]
    findings.sort(key=lambda finding: CHECKS.index(finding.check))
    if "levels" in made or not (simulated or arm or _failed(findings)):
        findings = with_flight(findings, config, simulated=bool(simulated))
    return Diagnosis(not _failed(findings), simulated, _merged(findings), depths)


def examine(evidence: Evidence) -> tuple[list[Finding], Null | None]:
    """Make the checks that need a run."""
    findings = [*timing.clocks(evidence)]
    if _failed(findings):
        # Bursts then run into each other, and would pass for distortion.
        return findings, None
    starts = [*settling(evidence)]
    findings += [*timing.loopback(evidence), *starts]
    if _failed(starts):
        return findings, None
    causes = residuals(evidence)
    depths = depth.null(evidence, causes) if causes else None
    findings += [
        *depth.levels(evidence, causes),
        *depth.foreign(evidence, causes),
        *users.levels(evidence),
        *depth.distortion(evidence, causes),
        *depth.antenna(evidence, causes),
    ]
    if causes and depths:
        findings.append(depth.phase(evidence, causes))
        findings.append(depth.overall(depths, has_echoes=bool(evidence.echoing)))
    return findings, depths


def _failed(findings: Iterable[Finding]) -> bool:
    return any(finding.verdict == "failed" for finding in findings)


def _merged(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Join the findings that differ only in their node."""
    nodes: dict[Finding, tuple[str, ...]] = {}
    for finding in findings:
        common = replace(finding, nodes=())
        nodes[common] = nodes.get(common, ()) + finding.nodes
    return tuple(replace(finding, nodes=names) for finding, names in nodes.items())
