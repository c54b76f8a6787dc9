"""Reads the times of a log as seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from configs.errors import InputError
from configs.tables import parse_number
from controller.field.formats.dialects import Column
from controller.field.positions import Reading

TIME_OF_DAY = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*([AaPp][Mm])?")
_WITHOUT_COLONS = re.compile(
    r"^(\d{8}|\d{1,4}[-./]\d\d?[-./]\d{2,4})[ _T-](\d\d?)[-._]?(\d\d)[-._]?(\d\d)"
    r"(?:(?:[.,]|[-_](?=\d{3}$))(\d+))?(?!\d)"
)
"""A date and a time as they are put in a file's name, such as 2024.04.09_13.05.40."""
_CLOCKS = (
    (TIME_OF_DAY, 86_400, "only the time of day is read, so no gap may last 12 hours"),
    (
        re.compile(r"^()(\d\d?):(\d\d[.,]\d+)()$"),
        3_600,
        "the times are minutes and seconds, as a spreadsheet saves them, "
        "so no gap may last 30 minutes",
    ),
)
"""Each has a pattern for hours, minutes, seconds and AM or PM, its period, and a remark."""
_EPOCH_UNITS = ((1e17, 1e-9, "nano"), (1e14, 1e-6, "micro"), (1e11, 1e-3, "milli"))
"""A count since 1970 shows its unit by its size."""
_EPOCH_S = (1e9, 4e9)
_SPREADSHEET_DAYS = (25_000, 75_000)
_UNSET = re.compile(r"0{2,4}[-/.]00[-/.]0{2,4}(?!\d)")
"""The date of a clock that has not been set."""
_BEFORE_A_FIX = re.compile(r"\b19[78]0\b")
"""The years in which Unix time and GPS time start."""
_YEARS_S = 1e9
"""Sets such a time apart, so that the first fix shows as a step of the clock."""
_SAMPLED = 1_000


class TimeReader:
    """Reads one log's times in order. Only their differences mean anything.

    Of a date that is not ISO 8601 only the time of day is read, since day and month may stand in
    either order.
    """

    def __init__(
        self, reading: Reading, unit_s: float | None = None, decimal_mark: str = "."
    ) -> None:
        self._reading, self._unit_s, self._decimal_mark = reading, unit_s, decimal_mark
        self._latest_s = 0.0
        self._form: str | None = None
        self._dated = False

    @classmethod
    def of_column(
        cls, reading: Reading, column: Column, cells: Sequence[str], decimal_mark: str
    ) -> "TimeReader":
        """Settle the form and unit by the whole column, since its first times may be wrong."""
        clock = cls(reading, column.scale, decimal_mark)
        sample = [cell for cell in cells[:: len(cells) // _SAMPLED + 1] if cell]
        if 2 * sum(":" in _with_colons(cell) for cell in sample) > len(sample):
            clock._dated = True
            return clock
        counts = []
        for cell in sample:
            with suppress(InputError):
                counts.append(parse_number(cell, decimal_mark) or 0.0)
        if counts and column.scale is None:
            typical = sorted(counts)[(len(counts) - 1) * 3 // 4]
            if _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1] and (
                0 < abs(counts[-1] - counts[0]) < 0.5
            ):
                raise InputError(
                    "the times look like a spreadsheet's day numbers; format them as dates and "
                    "times, or name the column time_s if they are seconds"
                )
            if clock._guess_unit(typical) == 1 and not _EPOCH_S[0] < typical < _EPOCH_S[1]:
                reading.guesses["time"] = (
                    f"if {column.name!r:.60} is not in seconds, name it time_ms, time_us or "
                    "time_min; if it is, time_s"
                )
        return clock

    def seconds(self, text: str) -> float | None:
        """Return the time of a count, an ISO 8601 date, or a time of day after any other date."""
        text = _with_colons(text)
        if ":" not in text:
            return self._count(text)
        if _UNSET.match(text):
            return None
        try:
            moment = datetime.fromisoformat(text.upper())
        except ValueError:
            return self._time_of_day(text)
        self._keep_to("date", text)
        # Without a zone, UTC: the result must not depend on this machine's summer time.
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()

    def _count(self, text: str) -> float | None:
        try:
            count = parse_number(text, self._decimal_mark)
        except InputError:
            raise _not_a_time(text) from None
        if count is None or (count == 0 and self._dated):
            return None
        self._keep_to("count", text)
        if abs(count) > 1e20:
            raise _not_a_time(text)
        return count * (self._unit_s or self._guess_unit(count))

    def _guess_unit(self, count: float) -> float:
        self._unit_s, prefix = next(
            ((unit_s, prefix) for least, unit_s, prefix in _EPOCH_UNITS if count > least), (1, "")
        )
        self._reading.assume(f"times name no unit, and are taken as {prefix}seconds")
        return self._unit_s

    def _time_of_day(self, text: str) -> float:
        """Leave the date aside, since 01/02 could be either month."""
        for pattern, period_s, remark in _CLOCKS:
            if match := pattern.search(text[:100]):
                self._keep_to(remark, text)
                self._reading.assume(remark)
                return self._running_on(match, period_s)
        raise _not_a_time(text)

    def _running_on(self, match: re.Match[str], period_s: int) -> float:
        """Return a clock's time in the period that is nearest to the time before."""
        hour = (
            int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1] or 0)
        )
        time_s = 3600 * hour + 60 * int(match[2]) + float(match[3].replace(",", "."))
        if _BEFORE_A_FIX.search(match.string[: match.start()]):
            return time_s - _YEARS_S
        if self._latest_s:
            time_s += period_s * round((self._latest_s - time_s) / period_s)
        self._latest_s = time_s
        return time_s

    def _keep_to(self, form: str, text: str) -> None:
        self._form = self._form or form
        if form != self._form:
            raise InputError(f"the time {text!r:.40} is not written like those before it")


def _with_colons(text: str) -> str:
    """The added zero is the fraction of a time that has none."""
    return _WITHOUT_COLONS.sub(r"\1 \2:\3:\4.\g<5>0", text)


def _not_a_time(text: str) -> InputError:
    cause = "; has a spreadsheet dropped the hours or the seconds?" if text.count(":") == 1 else ""
    return InputError(
        f"expected seconds or a time such as 2024-05-31 14:07:09, found {text!r:.40}{cause}"
    )
