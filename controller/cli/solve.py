"""`skynull solve`: the schemes on given channels."""

import cmath
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich.table import Table

from controller.cli.options import JsonOption, SchemeOption, SetOption, load
from controller.cli.terminal import note, out, print_json, say, table
from controller.model.snapshot import Snapshot, antennas_of, floor_w, own_power_w
from controller.model.snapshot_file import read_snapshot
from controller.model.solve import Solution, solve
from controller.output.text import OUTSIDE_SHARES, figure, marked, printable
from dsp.arrays import pairs
from dsp.units import db_from_power, db_or_none


class _Scheme(msgspec.Struct):
    blocks: list[msgspec.Raw]


class _Results(msgspec.Struct):
    """As much of what `skynull run --json` prints as tells its blocks."""

    schemes: dict[str, _Scheme]


def command(
    path: Annotated[Path, typer.Argument(metavar="SNAPSHOT", help="A JSON file of channels.")],
    solver: Annotated[
        str, typer.Option("--solver", metavar="exact|cvxpy", help="Finds the two optima.")
    ] = "exact",
    schemes: SchemeOption = None,
    config: Annotated[
        str, typer.Option("--config", metavar="CONFIG", help="Adds the schemes in its own tables.")
    ] = "paper",
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give every scheme's weights and SINR for given channels. No radios."""
    snapshot = read_snapshot(path)
    solutions = solve(snapshot, solver, schemes or None, config=load(config, settings))
    if (blocks := _blocks(path)) > 1:
        note(f"This run had {blocks} resource blocks. These are the channels of block 0 alone.")
    if as_json:
        print_json({"schemes": {name: _document(found) for name, found in solutions.items()}})
        return
    budget = f", δ = {snapshot.ground.loss_db:g} dB" if snapshot.ground else ""
    foreign = f"{len(snapshot.foreign)} foreign, " if snapshot.foreign else ""
    antennas = antennas_of(snapshot) or 1
    array = f", {antennas} antennas" if antennas > 1 else ""
    say(
        f"{len(snapshot.available)} available and {len(snapshot.occupied)} occupied BSs, {foreign}"
        f"L = {snapshot.rounds}{budget}{array}\n"
    )
    out.print(_figures(snapshot, solutions))
    if any(found.outside_shares for found in solutions.values()):
        say(f"\n{OUTSIDE_SHARES}")
    if snapshot.foreign:
        say(f"\n{_foreign(snapshot, solutions)}")
    _print_warnings(solutions)
    if not schemes:
        say("\n--scheme NAME shows a scheme's weights, and --json gives them all.")
        return
    for name, solution in solutions.items():
        say(f"\nWeights of {name}\n")
        out.print(_weights(snapshot, solution))
        if antennas > 1:
            say(f"\nCombiner of {name}\n")
            out.print(_combiner(solution))


def _foreign(snapshot: Snapshot, solutions: dict[str, Solution]) -> str:
    heard = [snapshot.combined(found.combiner) for found in solutions.values()]
    rises_db = [db_from_power(floor_w(each) / each.noise_w) for each in heard]
    span = " to ".join(dict.fromkeys(f"{end(rises_db):.1f}" for end in (min, max)))
    combined = " after the combiner" if (antennas_of(snapshot) or 1) > 1 else ""
    return f"The foreign BSs alone make (I+N)/N {span} dB{combined}, and no scheme cancels them."


def _blocks(path: Path) -> int:
    """Return how many blocks the run had, if the file holds a run's results and is no pipe."""
    with suppress(ValueError, OSError, msgspec.MsgspecError):
        if path.is_file():
            schemes = msgspec.json.decode(path.read_bytes(), type=_Results).schemes
            return max(len(scheme.blocks) for scheme in schemes.values())
    return 1


def _document(solution: Solution) -> dict[str, object]:
    return {
        "sinr_db": solution.sinr_db,
        "rate_bps_hz": solution.rate_bps_hz,
        "weights": {name: pairs(streams) for name, streams in solution.weights.items()},
        "ground_loss_db": solution.ground_loss_db,
        "warnings": solution.warnings,
        "outside_shares": solution.outside_shares,
        "combiner": solution.combiner,
    }


def _print_warnings(solutions: dict[str, Solution]) -> None:
    """Print each once, and name the schemes that it holds for unless that is all."""
    for text in dict.fromkeys(text for found in solutions.values() for text in found.warnings):
        names = [name for name, found in solutions.items() if text in found.warnings]
        whose = "" if len(names) == len(solutions) else f"; this affects {', '.join(names)}"
        note(f"warning: {text}{whose}")


def _figures(snapshot: Snapshot, solutions: dict[str, Solution]) -> Table:
    result = table("scheme", "SINR dB", "rate bps/Hz", "S/N dB", "(I+N)/N dB")
    if snapshot.ground:
        result.add_column("worst user's loss dB", justify="right")
    for name, solution in solutions.items():
        powers = snapshot.combined(solution.combiner).powers(solution.weights)
        levels = [figure(db_or_none(power)) for power in powers]
        if snapshot.ground:
            levels.append(figure(max(solution.ground_loss_db.values(), default=None)))
        shown = marked(printable(name), solution.outside_shares)
        result.add_row(shown, figure(solution.sinr_db), figure(solution.rate_bps_hz), *levels)
    return result


def _weights(snapshot: Snapshot, solution: Solution) -> Table:
    result = table("BS", "stream", "part of power", "amplitude √W", "phase °")
    for name, streams in solution.weights.items():
        for stream, weight in streams.items():
            result.add_row(
                printable(name),
                printable(stream),
                figure(abs(weight) ** 2 / own_power_w(snapshot, name), ".2%"),
                figure(abs(weight), ".4g"),
                figure(math.degrees(cmath.phase(weight)), ".1f"),
            )
    return result


def _combiner(solution: Solution) -> Table:
    result = table("antenna", "amplitude", "phase °")
    for antenna, pair in enumerate(solution.combiner):
        amplitude, phase_rad = cmath.polar(complex(*pair))
        result.add_row(
            str(antenna), figure(amplitude, ".4f"), figure(math.degrees(phase_rad), ".1f")
        )
    return result
