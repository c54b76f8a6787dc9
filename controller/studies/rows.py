"""A sweep's results, and their form as a table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from controller.output.json_text import encode_readable, readable
from controller.output.spreadsheet import Cell, write_csv
from controller.studies.pairs import Difference, Pair, differences
from controller.studies.tally import OUTSIDE, RATE, Statistic, Tallies
from dsp.arrays import Reals


class SweepRow(Struct, frozen=True):
    """The results at one combination of the varied keys."""

    vary: dict[str, Any]
    drops: int
    mean_rate_bps_hz: dict[str, float]
    standard_error: dict[str, float | None]
    figures: dict[str, dict[str, Statistic]]
    """By figure and scheme. The rate is among them."""
    differences: dict[str, dict[str, Difference]]
    """By scheme and the one subtracted. Empty if an earlier release tallied some of the drops."""
    median_rate_bps_hz: dict[str, float]
    """Empty unless the drops were kept, as is the 5th percentile."""
    p5_rate_bps_hz: dict[str, float]

    @classmethod
    def of(
        cls,
        vary: dict[str, Any],
        drops: int,
        tallies: Tallies,
        pairs: Sequence[Pair],
        rates: Mapping[str, Reals],
    ) -> "SweepRow":
        """Return the row that a point's tallies give, and the rates of any kept drops."""
        figures = {
            figure: {scheme: tally.statistic() for scheme, tally in schemes.items()}
            for figure, schemes in tallies.items()
        }
        means = {scheme: tally.mean for scheme, tally in tallies[RATE].items()}
        errors = {scheme: rate.standard_error for scheme, rate in figures[RATE].items()}
        whole = differences([pair for pair in pairs if pair.moments.count == drops])
        medians, lows = (
            {scheme: float(np.percentile(values, percent)) for scheme, values in rates.items()}
            for percent in (50, 5)
        )
        return cls(vary, drops, means, errors, figures, whole, medians, lows)


def outside_shares(rows: Sequence[SweepRow]) -> set[str]:
    """Return the user's own schemes that sent symbols outside `shares` in any drop."""
    return {n for row in rows for n, each in row.figures.get(OUTSIDE, {}).items() if each.highest}


def label(value: object) -> str:
    """Return a varied value as it is typed on the command line."""
    return readable(value) if isinstance(value, str) else encode_readable(value).decode()


def describe(vary: dict[str, Any]) -> str:
    """Return `KEY=VALUE, ...`."""
    return ", ".join(f"{key}={label(value)}" for key, value in vary.items())


def grouped(rows: Sequence[SweepRow], key: str) -> dict[str, list[SweepRow]]:
    """Return the sets of rows that differ in `key` alone, by what the other keys are."""
    groups: dict[str, list[SweepRow]] = {}
    for row in rows:
        others = {name: value for name, value in row.vary.items() if name != key}
        groups.setdefault(describe(others), []).append(row)
    return groups


def keys_without_effect(rows: Sequence[SweepRow]) -> Iterator[str]:
    """Yield the varied keys whose values all gave the same means."""
    for key in rows[0].vary:
        pairs = [(group[0], row) for group in grouped(rows, key).values() for row in group[1:]]
        if pairs and all(_same_means(*pair) for pair in pairs):
            yield key


def _same_means(first: SweepRow, second: SweepRow) -> bool:
    a, b = (
        [each.mean or 0.0 for schemes in row.figures.values() for each in schemes.values()]
        for row in (first, second)
    )
    return len(a) == len(b) and all(map(math.isclose, a, b))


def varied_cells(vary: dict[str, Any]) -> list[Cell]:
    """Return the varied values, with which a row's CSV lines begin."""
    return [value if isinstance(value, int | float) else label(value) for value in vary.values()]


def write_rows(path: Path, rows: Sequence[SweepRow]) -> None:
    """Write a CSV line for each row and scheme, with each figure's mean and standard error."""
    figures = list(dict.fromkeys(figure for row in rows for figure in row.figures))
    header = [*rows[0].vary, "scheme", "drops"]
    for figure in figures:
        header += [f"mean_{figure}", "standard_error" + ("" if figure == RATE else f"_{figure}")]
    lines = (_line(row, scheme, figures) for row in rows for scheme in row.mean_rate_bps_hz)
    write_csv(path, header, lines)


def _line(row: SweepRow, scheme: str, figures: Sequence[str]) -> list[Cell]:
    cells: list[Cell] = [*varied_cells(row.vary), scheme, row.drops]
    for figure in figures:
        found = row.figures.get(figure, {}).get(scheme)
        cells += [found.mean, found.standard_error] if found else [None, None]
    return cells
