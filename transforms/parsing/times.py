"""Event times, as microseconds since 1970 in UTC."""

from __future__ import annotations

import calendar
import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from ...clustering.arrays import AnyArray, Flags, Ints
from ...clustering.batch import NO_TIME
from .errors import CellError, shown
from .numbers import is_missing, is_number, read_number

EARLIEST, LATEST = -62_135_596_800 * 10**6, 253_402_300_800 * 10**6 - 1  # years 1 to 9999
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_EXCEL_1970 = 25_569
LONGEST = 100
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|[ _:]|, | at )(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?(?: utc| gmt)?(?= \d{4}$|$)",
    re.ASCII,
)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]+)(?:st|nd|rd|th)?([-/., ]+)(\d{1,2}|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})",
    re.ASCII,
)


def epoch_micros(values: AnyArray, time_format: str | None) -> tuple[Ints, Flags]:
    """Numbers as times, and which of them are in range. Their size tells the unit by default."""
    if time_format == "excel":
        # Days in a float hold no more than milliseconds.
        return epoch_micros(np.round((values.astype(np.float64) - _EXCEL_1970) * 864e5), "ms")
    size = np.abs(values.astype(np.float64))
    ticks: Any = _TICKS_PER_SECOND.get(time_format or "")
    if ticks is None:  # 1e11 seconds is the year 5138, and 1e11 milliseconds is 1973
        ticks = np.select([size < 1e11, size < 1e14, size < 1e17], [1, 10**3, 10**6], 10**9)
    valid = size / ticks < 1e12
    seconds, rest = np.divmod(np.where(valid, values, 0), ticks)
    part = rest * 10**6 // ticks if values.dtype.kind == "i" else np.round(rest * 1e6 / ticks)
    micros = seconds.astype(np.int64) * 10**6 + part.astype(np.int64)
    return micros, valid & (micros >= EARLIEST) & (micros <= LATEST)


def counts_ticks(time_format: str | None) -> bool:
    """Whether a number stands for an amount of time, rather than for the digits of a date."""
    return time_format is None or "%" not in time_format


def read_time(value: Any, time_format: str | None, decimal: str = "usual") -> int:
    """One time, or NO_TIME for an empty cell."""
    if is_missing(value) or (isinstance(value, float | date | np.generic) and value != value):
        return NO_TIME
    try:
        micros = _micros(value, time_format, decimal)
    except CellError:
        raise
    except (ValueError, OverflowError, TypeError, re.error):
        wanted = (
            f"a time in the format {time_format}" if time_format else "a time (see --time-format)"
        )
        raise CellError(f"is not {wanted}: {shown(value)}") from None
    if not EARLIEST <= micros <= LATEST:
        raise CellError("is outside the years 1 to 9999")
    return micros


def _micros(value: Any, time_format: str | None, decimal: str) -> int:
    if isinstance(value, date):
        return _since_epoch(value)
    if isinstance(value, np.datetime64):
        return int(value.astype("datetime64[us]").astype(np.int64))
    if hasattr(value, "micros"):  # Beam's Timestamp
        return int(value.micros)
    if not (is_number(value) or (isinstance(value, str) and len(value) <= LONGEST)):
        raise ValueError
    if time_format and not counts_ticks(time_format):
        text = f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)
        return _since_epoch(datetime.strptime(text.strip(), time_format))
    if is_number(value):
        return _from_number(value, time_format, decimal)
    return _from_text(value.strip(), time_format)


def _from_number(value: Any, time_format: str | None, decimal: str) -> int:
    number: float = read_number(value, decimal)
    if abs(number) < 9e18 and re.fullmatch(r"\s*-?[0-9]+\s*", str(value)):
        number = int(value)
    with np.errstate(all="ignore"):
        micros, valid = epoch_micros(np.array([number]), time_format)
    return int(micros[0]) if valid[0] else LATEST + 1


def _since_epoch(moment: date) -> int:
    if not isinstance(moment, datetime):
        return calendar.timegm(moment.timetuple()) * 10**6
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // timedelta(microseconds=1)


def _from_text(text: str, order: str | None) -> int:
    try:
        return _since_epoch(datetime.fromisoformat(text))
    except ValueError:
        day, micros = split_clock(text)
    days = _dates(day, order)
    if len(set(days.values())) > 1:
        raise CellError(f"is {both_orders(text)}")
    if not days:
        raise ValueError
    return _since_epoch(next(iter(days.values()))) + micros


def both_orders(text: str) -> str:
    return (
        f"{shown(text)}, which could have the day or the month first: "
        "pass --time-format dmy or --time-format mdy"
    )


def split_clock(text: str) -> tuple[str, int]:
    """The date part of `text`, and the microseconds from that date's start in UTC."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    clock = _CLOCK.search(text)
    if clock is None:
        return text, 0
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    fraction, half, sign, zone_hours, zone_minutes = clock.group(4, 5, 6, 7, 8)
    if hour > (12 if half else 23) or minute > 59 or second > 60:
        raise ValueError
    if half:
        hour = hour % 12 + 12 * (half == "p")
    zone = (int(zone_hours or 0) * 60 + int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    seconds = (hour * 60 + minute - zone) * 60 + second
    day = text[: clock.start()] + text[clock.end() :]
    return day.strip(" ,"), seconds * 10**6 + int((fraction or "").ljust(6, "0")[:6])


def _dates(text: str, order: str | None) -> dict[str, date]:
    """The date that `text` is under each order of day, month and year that it allows."""
    parts = _DATE.fullmatch(text)
    if parts is None:
        return {}
    first, separator, second, third = parts.groups()
    if first.isalpha():
        orders = ["mdy"]
    elif len(first) == 4:
        orders = ["ymd"]
    elif order in ("dmy", "mdy", "ymd") and not (second.isalpha() and order == "mdy"):
        orders = [order]
    else:
        orders = ["dmy"] if second.isalpha() or separator[0] == "." else ["dmy", "mdy"]
    days = {each: date_of(dict(zip(each, (first, second, third), strict=True))) for each in orders}
    return {each: day for each, day in days.items() if day is not None}


def date_of(parts: dict[str, str]) -> date | None:
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 2000 if year < 69 else 1900
        elif len(parts["y"]) != 4:
            return None
        return date(year, _MONTHS.get(parts["m"]) or int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None
