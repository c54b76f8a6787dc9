"""Makes the checks in order, and says which could not be made."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from configs.cautions import cautions
from configs.errors import RunError
from configs.schema import UAV, Config
from controller.doctor import depth, timing, users
from controller.doctor.antennas import try_antennas
from controller.doctor.findings import CHECKS, Diagnosis, Finding, Null, trouble
from controller.doctor.flight import with_flight
from controller.doctor.residuals import Residuals, residuals
from controller.doctor.settling import settling
from controller.doctor.survey import survey
from controller.doctor.trial import Evidence, Trial
from controller.fleet.clocks import ClockError


class _Block(NamedTuple):
    """The findings on one resource block's null."""

    number: int
    findings: list[Finding]
    depths: Null

    @property
    def badness(self) -> tuple[int, int, float]:
        verdicts = [finding.verdict for finding in self.findings]
        return verdicts.count("failed"), verdicts.count("warning"), -(self.depths.measured_db or 0)


def diagnose(config: Config, *, arm: bool = False) -> Diagnosis:
    """Examine the radios of a configuration. Real ones transmit only with `arm`."""
    trial = Trial(config, arm=arm)
    whole = replace(trial.config, uav=replace(trial.config.uav, antennas=config.uav.antennas))
    findings, radios = survey(whole, (UAV, *trial.nodes), arm=arm)
    simulated = all(radios.values()) if radios else None
    depths, unmade, remedy = None, "needs what failed above", None
    if not _failed(findings) and not (simulated or arm):
        unmade, remedy = "it would transmit", "add --arm"
    elif not _failed(findings):
        antennas = try_antennas(config, arm=arm)
        if antennas.first_is_dead:
            unmade = "needs the UAV's antenna 0"
        else:
            more, depths = _played(trial)
            findings += more
        findings += antennas.findings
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
    """Make the checks that need a run. Of several blocks, the worst one's null is reported."""
    findings = [*timing.clocks(evidence)]
    if _failed(findings):
        # Bursts then run into each other, and would pass for distortion.
        return findings, None
    starts = [*settling(evidence)]
    findings += [*timing.loopback(evidence), *starts]
    if _failed(starts):
        return findings, None
    blocks, general = evidence.by_block(), _causes(evidence, None)
    judged = [each for number in range(len(blocks)) if (each := _judged(evidence, blocks, number))]
    if not judged:
        return findings + general, None
    worst, count = max(judged, key=lambda block: block.badness), len(judged)
    among = f"{count}" if count == len(blocks) else f"the {count} with something to cancel"
    for finding in worst.findings:
        which = f"on block {worst.number}, "
        which += f"the worst of {among}, " if finding.check == "null" and count > 1 else ""
        is_common = len(blocks) == 1 or finding.check == "distortion" or finding in general
        findings.append(finding if is_common else replace(finding, found=which + finding.found))
    return findings, worst.depths


def _played(trial: Trial) -> tuple[list[Finding], Null | None]:
    try:
        return examine(trial.gather())
    except ClockError as error:
        return [trouble("clocks", "failed", (), str(error), "give every radio the same PPS")], None
    except RunError as error:
        return [trouble("loopback", "failed", (), str(error), "see that node's log")], None


def _judged(evidence: Evidence, blocks: Sequence[Evidence], number: int) -> _Block | None:
    if not (left := residuals(block := blocks[number])):
        return None
    depths, leaking = depth.null(block, left), depth.leak(left, blocks)
    findings = [
        *_causes(evidence, left),
        *depth.reciprocity(block, left, leaking),
        depth.phase(evidence, left),
        depth.overall(depths, has_echoes=bool(evidence.echoing), leaking=leaking),
    ]
    return _Block(number, findings, depths)


def _causes(evidence: Evidence, left: Residuals | None) -> list[Finding]:
    return [
        *depth.levels(evidence, left),
        *depth.foreign(evidence, left),
        *users.levels(evidence),
        *depth.distortion(evidence, left),
        *depth.antenna(evidence),
    ]


def _failed(findings: Iterable[Finding]) -> bool:
    return any(finding.verdict == "failed" for finding in findings)


def _merged(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Join the findings that differ only in their node."""
    nodes: dict[Finding, tuple[str, ...]] = {}
    for finding in findings:
        common = replace(finding, nodes=())
        nodes[common] = nodes.get(common, ()) + finding.nodes
    return tuple(replace(finding, nodes=names) for finding, names in nodes.items())
