"""Dates and times as people write them. Inside austomo a time is seconds since 1970, UTC."""

import re
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from austomo.formats.text.table import Table

_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)(.*)")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-.,/ ](\d{3})(?!\d)[T ,.:]*(.*)")


def iso(time: float) -> str:
    """A time in ISO 8601, to the second.

    >>> iso(86400.4)
    '1970-01-02T00:00:00'
    """
    return (datetime(1970, 1, 1) + timedelta(seconds=round(time))).isoformat()


def parse_time(text: str, day_first: bool | None = None) -> float:
    """A date with a time of day, in UTC unless it names an offset. `day_first` decides dates such as 03/04/2017."""
    date = re.sub(r"(:\d\d),(?=\d)", r"\1.", text.strip()[:60])
    try:
        if not re.search(r"\d:\d\d|\dT\d{4}|^\d{14}", date):
            raise LookupError("has no time of day")
        if parts := _DAY_OF_YEAR.fullmatch(date):
            date = f"{datetime.strptime(parts[1] + parts[2], '%Y%j'):%Y-%m-%d} {parts[3]}"
        elif parts := _DAY_AND_MONTH.fullmatch(date):
            first, second = int(parts[1]), int(parts[3])
            if len(parts[4]) == 2:
                raise LookupError("has a two-digit year")
            if day_first is None and parts[2] != "." and first != second and max(first, second) <= 12:
                raise LookupError("could be day first or month first")
            day_first = (parts[2] == "." or first > 12) if day_first is None else day_first
            day, month = (first, second) if day_first else (second, first)
            date = f"{datetime(int(parts[4]), month, day):%Y-%m-%d} {parts[5].lstrip('T, ')}"
        if not re.search(r"(?<![\d:.])(1[89]|2[01])\d\d|\.(19|20)\d\d ", date):
            raise LookupError("has no four-digit year")
        if re.search(r"(UTC|GMT) ?[+-]\d", date):  # the parser would reverse the sign
            date = re.sub(r"(UTC|GMT) ?", "", date)
        with warnings.catch_warnings(action="error"):  # an unknown time zone is only a warning
            stamp = pd.Timestamp(date)
        return (stamp.tz_localize(UTC) if stamp.tzinfo is None else stamp).timestamp()
    except (LookupError, ValueError, OverflowError, Warning) as error:
        cause = error if isinstance(error, LookupError) else "is not a date and time"
        raise ValueError(f"'{text[:40]}' {cause}; write it as 2017-11-19 15:09:02.9") from None


def time_column(table: Table, cells: list[str]) -> np.ndarray:
    """The times of a table's rows. One row such as 19/11/2017 decides the order of day and month for all."""
    pairs = [(int(parts[1]), int(parts[3])) for cell in cells if (parts := _DAY_AND_MONTH.match(cell.strip()))]
    day_first = True if any(a > 12 for a, _ in pairs) else False if any(b > 12 for _, b in pairs) else None
    return table.parse(lambda cell: parse_time(cell, day_first), cells)
