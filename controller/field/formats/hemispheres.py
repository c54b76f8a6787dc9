"""Looks at a table's first rows for a hemisphere that its columns' roles would miss."""

from collections.abc import Sequence

from configs.errors import InputError
from controller.field.formats.angles import MARKS, SIDES, is_signed, side_of
from controller.field.formats.columns import Columns
from controller.field.positions import Reading

_UNSIGNED = {"lat": "north", "lon": "east"}


def check_hemispheres(columns: Columns, rows: Sequence[Sequence[str]], reading: Reading) -> None:
    """Refuse unsigned degrees beside an unknown column that says south or west."""
    for axis, (positive, negative) in SIDES.items():
        cells = [columns.text(row, axis) for row in rows]
        if columns.get(f"{axis} hemisphere") or any(map(is_signed, cells)):
            continue
        for at, name in columns.unknown.items():
            values = {row[at] for row in rows if at < len(row) and row[at]}
            if {side_of(value) for value in values} - {positive} == {negative}:
                found = min(value for value in values if side_of(value) == negative)
                raise InputError(
                    f"{found!r} stands in the unknown column {name!r:.60}; "
                    f"if that is the hemisphere, name it {axis}_dir, and else remove it"
                )
        in_parts = columns.get(f"{axis} minutes")
        if in_parts or any(set(cell) & set(f"{MARKS}: ") for cell in cells):
            reading.assume(
                f"with no hemisphere given, degrees without a sign are {_UNSIGNED[axis]}"
            )
