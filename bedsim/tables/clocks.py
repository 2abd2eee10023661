"""Times that are written as a clock or a stopwatch shows them, with or without a date."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

DAY = 86400.0
_LONG_NIGHT = 3600.0
"""s. After a longer gap, a clock that goes back may be a second series and not the next day."""
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<h>\d+):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,:]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>(?-i:Z|[A-Z]{2,4}T|UTC)\b)?\s*(?:(?P<hours>[-+]\d\d?):?(?P<minutes>\d\d)?\b)?",
    re.IGNORECASE,
)
_WHOLE_DAYS = re.compile(r"(-?\d+)(?:\s*(?:d|days?),?|\.)", re.IGNORECASE)
_WEEKDAY = re.compile(r"(?i)\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EXCEL_ZERO = date(1899, 12, 31)
"""A workbook gives a time past 24 h as a date counted from here, unless it is a duration."""
_ORDERS = {
    "day first": ("%Y %m %d", "%d %m %Y", "%d %m %y"),
    "month first": ("%Y %m %d", "%m %d %Y", "%m %d %y"),
    "year first": ("%y %m %d",),
}
_WITH_MONTH_NAME = ("%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d")


class Reading(NamedTuple):
    """One cell: the seconds on its clock, less any offset from UTC, and the text beside them."""

    seconds: float
    day: str = ""
    zone: str = ""


class Times(NamedTuple):
    """A column in s. A clock's times count from the earliest; a stopwatch's keep their zero."""

    seconds: np.ndarray
    is_clock: bool = True
    doubt: str = ""


def reading_of(text: str) -> Reading | None:
    """None if the text is no such time. Alone, 12:30 is none: it may be minutes and seconds."""
    clock = _CLOCK.search(text.replace("days +", "days "))
    if not clock:
        return None
    day = (
        f"{clock.string[: clock.start()]} {clock.string[clock.end() :]}".strip()
        .removesuffix("T")
        .strip(" _")
    )
    if not (clock["s"] or clock["half"] or day):
        return None
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].lower() == "p")
    seconds = 3600 * hours + 60 * int(clock["m"]) + float(re.sub("[,:]", ".", clock["s"] or "0"))
    if offset := clock["hours"]:
        sign = -1 if offset[0] == "-" else 1
        return Reading(seconds - 3600 * int(offset) - sign * 60 * int(clock["minutes"] or 0), day)
    return Reading(seconds, day, clock["zone"] or "")


def times_of(readings: Sequence[Reading]) -> Times:
    """The times of a column's readings, which are in the order of its rows."""
    seconds = np.array([reading.seconds for reading in readings])
    days, places = np.unique([reading.day for reading in readings], return_inverse=True)
    elapsed = [_whole_days(day) for day in days.tolist()]
    if None not in elapsed and (any(days) or seconds.max() > DAY):
        return Times(seconds + DAY * np.array(elapsed)[places], is_clock=False)
    zones = sorted({reading.zone for reading in readings} - {"", "Z", "UTC", "GMT"})
    doubt = ""
    if len(zones) > 1:
        doubt = f"the change between {' and '.join(zones)} is not counted. Give offsets from UTC."
    if days.size == 1 and days[0]:
        return Times(seconds - seconds.min(), doubt=doubt)
    dated = {order: seconds + DAY * numbers[places] for order, numbers in _day_numbers(days)}
    if not dated:
        return _past_midnight(seconds, has_dates=any(days))
    order = min(dated, key=lambda order: np.ptp(dated[order]))
    times = dated[order] - dated[order].min()
    is_open = any(not np.allclose(other - other.min(), times) for other in dated.values())
    if is_open and np.diff(np.sort(times)).max() > DAY / 2:  # Else the clock alone confirms it.
        doubt = f"the dates are taken to have the {order}. To be sure, write them as 2024-05-31."
    return Times(times, doubt=doubt)


def _past_midnight(seconds: np.ndarray, has_dates: bool) -> Times:
    """Without a date, a clock that goes back by more than 12 h has passed midnight."""
    steps = np.diff(seconds)
    is_new_day = steps < -DAY / 2
    seconds = seconds + DAY * np.cumsum(np.append(0, is_new_day))
    doubt = ""
    if has_dates or (steps[is_new_day] + DAY > _LONG_NIGHT).any():
        doubt = (
            f"{'the dates are not read, so ' * has_dates}a new day is taken to start where the "
            "clock goes back by over 12 h. To be sure, write times as 2024-05-31 09:00:00."
        )
    return Times(seconds - seconds.min(), doubt=doubt)


def _whole_days(text: str) -> int | None:
    """The days of a duration, as in "2 days 03:00:00", or None if the text is something else."""
    if match := _WHOLE_DAYS.fullmatch(text):
        return int(match[1])
    if re.fullmatch(r"1900-0[12]-\d\d", text):
        return (date.fromisoformat(text) - _EXCEL_ZERO).days
    return None if text else 0


def _day_numbers(days: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The number of each date, for each order of day, month and year that fits them all."""
    has_dots = all(re.search(r"\d\.\d+\.\d", day) for day in days)
    for order, formats in _ORDERS.items():
        numbers = [_day_number(day, (*formats, *_WITH_MONTH_NAME)) for day in days.tolist()]
        if None not in numbers:
            yield order, np.array(numbers)
            if has_dots:  # Those who write 01.05.2024 put the day first.
                return


def _day_number(text: str, formats: Sequence[str]) -> int | None:
    parts = re.findall(r"\d+|[^\W\d_]+", _WEEKDAY.sub("", text))
    plain = " ".join(part if part.isdigit() else part[:3] for part in parts)
    for form in formats:
        with suppress(ValueError):
            return datetime.strptime(plain, form).toordinal()
    return None
