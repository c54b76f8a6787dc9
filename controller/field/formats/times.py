"""Reads the times of a log as seconds."""

import re
from datetime import UTC, datetime

from configs.errors import InputError
from configs.tables import parse_number
from controller.field.positions import Reading

TIME_OF_DAY = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*([AaPp][Mm])?")
_DAY_S = 86_400
_EPOCH_UNITS = ((1e17, 1e-9, "nano"), (1e14, 1e-6, "micro"), (1e11, 1e-3, "milli"))
"""A count since 1970 shows its unit by its size."""


class TimeReader:
    """Reads one log's times in order. Only their differences mean anything."""

    def __init__(
        self, reading: Reading, unit_s: float | None = None, decimal_mark: str = "."
    ) -> None:
        self._reading, self._unit_s, self._decimal_mark = reading, unit_s, decimal_mark
        self._latest_s = 0.0
        self._form: str | None = None

    def seconds(self, text: str) -> float | None:
        """Return the time of a count, an ISO 8601 date, or a time of day after any other date."""
        if ":" not in text:
            return self._count(text)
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
        if count is None:
            return None
        self._keep_to("count", text)
        if abs(count) > 1e20:
            raise _not_a_time(text)
        if self._unit_s is None:
            self._unit_s, prefix = next(
                ((unit_s, prefix) for least, unit_s, prefix in _EPOCH_UNITS if count > least),
                (1, ""),
            )
            self._reading.assume(f"times name no unit, and are taken as {prefix}seconds")
        return count * self._unit_s

    def _time_of_day(self, text: str) -> float:
        """Leave the date aside, since 01/02 could be either month, and watch for midnight."""
        match = TIME_OF_DAY.search(text[:100])
        if not match:
            raise _not_a_time(text)
        self._keep_to("time of day", text)
        self._reading.assume("only the time of day is read, so no gap may last 12 hours")
        hour = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
        time_s = 3600 * hour + 60 * int(match[2]) + float(match[3].replace(",", "."))
        if self._latest_s:
            time_s += _DAY_S * round((self._latest_s - time_s) / _DAY_S)
        self._latest_s = time_s
        return time_s

    def _keep_to(self, form: str, text: str) -> None:
        self._form = self._form or form
        if form != self._form:
            raise InputError(f"the time {text!r:.40} is not written like those before it")


def _not_a_time(text: str) -> InputError:
    return InputError(f"expected seconds or a time such as 2024-05-31 14:07:09, found {text!r:.40}")
