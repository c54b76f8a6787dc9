"""Reads a table of an oscillator's measured phase, and checks that it can be played."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from configs import limits
from configs.errors import InputError
from configs.schema import PhaseTrace
from configs.tables import Row, find_table
from configs.text import read_text
from controller.field.formats.columns import Columns, data_rows, with_unit_row
from controller.field.positions import Reading
from dsp.arrays import Reals

_ROLES = {"time": "time_s or time_ms", "phase": "phase_deg or phase_rad"}
_ROUNDING_DEG = 0.5
_GAP_STEPS = 10
"""A step that is so many times the usual one is a gap, of which the user is told."""


def read_trace(path: Path, reading: Reading) -> PhaseTrace:
    """Return a file's trace, unwrapped and in order of time."""
    text = read_text(path, limits.FIELD_FILE_BYTES)
    try:
        lines, time_s, phase_deg = np.array([*_points(text, reading)]).reshape(-1, 3).T
        if len(lines) < 2:
            raise InputError(
                f"expected at least two rows with a time and a phase, found {len(lines)}"
            )
        if (np.diff(time_s) < 0).all():
            lines, time_s, phase_deg = lines[::-1], time_s[::-1], phase_deg[::-1]
        if (at := _first_out_of_order(time_s)) is not None:
            raise InputError(
                f"line {lines[at]:.0f}: the time, {time_s[at]:.15g} s, must be later than the "
                f"{time_s[at - 1]:.15g} s of line {lines[at - 1]:.0f}"
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    steps_s = np.diff(time_s)
    if steps_s.max() > _GAP_STEPS * np.median(steps_s):
        reading.assume(
            f"the phase is a straight line across gaps, of which the longest is "
            f"{steps_s.max():g} s, before line {lines[steps_s.argmax() + 1]:.0f}"
        )
    phase_deg = _unwrapped(phase_deg, lines, reading)
    return PhaseTrace(tuple(time_s.tolist()), tuple(phase_deg.tolist()), str(path))


def playable(trace: PhaseTrace, carrier_hz: float) -> PhaseTrace:
    """Return a trace that starts at time 0, within half a turn of zero, or raise InputError."""
    time_s, phase_deg = np.array(trace.time_s), np.array(trace.phase_deg)
    if len(time_s) != len(phase_deg):
        raise InputError(f"{len(time_s)} values of time_s, but {len(phase_deg)} of phase_deg")
    time_s -= time_s[0]
    if (at := _first_out_of_order(time_s)) is not None:
        raise InputError(f"time_s[{at}] must be later than the one before")
    ppm = np.abs(np.diff(phase_deg) / np.diff(time_s)) / (360e-6 * carrier_hz)
    if not ppm.max() <= limits.OSCILLATOR_PPM:
        raise InputError(
            f"{time_s[ppm.argmax()]:g} s into the trace, the frequency is {ppm.max():.3g} ppm off "
            f"{carrier_hz:g} Hz, and the limit is {limits.OSCILLATOR_PPM}; "
            "check the columns' units and phase_trace_hz"
        )
    phase_deg -= 360 * round(phase_deg[0] / 360)
    return PhaseTrace(tuple(time_s.tolist()), tuple(phase_deg.tolist()), trace.file)


def _points(text: str, reading: Reading) -> Iterator[tuple[int, float, float]]:
    """Yield each row's line, time in seconds and phase in degrees."""
    table = find_table(text, lambda cells: all(map(Columns(cells[:1000]).get, _ROLES)))
    if table is None:
        raise InputError("expected a table with columns named time_s and phase_deg, found none")
    columns, rows = _layout(table.first, table.rows, reading)
    if other := next((name for name in columns.unknown.values() if "phase" in name.lower()), None):
        reading.assume(f"the first column of phases is used, and {other!r:.60} is not")
    last = None
    for line, cells in data_rows(rows, table.first.cells, reading):
        try:
            columns.check_width(cells)
            time_s, phase_deg = (columns.value(cells, table.decimal_mark, role) for role in _ROLES)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        if time_s is None or phase_deg is None:
            reading.skip("rows with no time or no phase", f"line {line}")
        elif (time_s, phase_deg) == last:
            reading.skip("repeated rows", f"line {line}")
        else:
            last = time_s, phase_deg
            yield line, time_s, phase_deg


def _layout(header: Row, rows: Iterator[Row], reading: Reading) -> tuple[Columns, Iterator[Row]]:
    """Return the columns, which must name their units, and the rows of data."""
    names, rows = with_unit_row(header.cells, rows, reading)
    columns = Columns([name.replace("°", " deg") for name in names])
    for role, choices in _ROLES.items():
        column = columns.get(role)
        if column is None or column.scale is None:
            raise InputError(f"line {header.line}: the {role} has no known unit; name it {choices}")
    return columns, rows


def _first_out_of_order(time_s: Reals) -> int | None:
    return next((int(index) + 1 for index in np.flatnonzero(np.diff(time_s) <= 0)), None)


def _unwrapped(phase_deg: Reals, lines: Reals, reading: Reading) -> Reals:
    """Unwrap a phase that wraps. One that jumps at every step is a ramp with few points."""
    jumps = np.abs(np.diff(phase_deg)) > 180
    if jumps.all() or not jumps.any():
        return phase_deg
    if np.ptp(phase_deg) <= 360 + _ROUNDING_DEG:
        reading.assume("the phase stays within one turn, so steps of over 180° are taken as wraps")
        return np.unwrap(phase_deg, period=360)
    reading.assume(
        f"the phase spans more than one turn, from line {lines[phase_deg.argmin()]:.0f} to line "
        f"{lines[phase_deg.argmax()]:.0f}, so its steps of over 180° ({jumps.sum()}) are played "
        "as they are; if they are wraps, unwrap the phase"
    )
    return phase_deg
