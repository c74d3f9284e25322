"""Clock times and dates, in the forms that loggers and spreadsheets write."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rig.errors import shown
from rig.sources.numbers import EMPTY

Instants = NDArray[np.datetime64] | NDArray[np.timedelta64]
"""In microseconds: dates with their times, or times alone. An empty cell is NaT."""

_US_PER_S = 1_000_000
_DAY_S = 86_400
_NOT_A_TIME = np.iinfo(np.int64).min
_MAX_LENGTH = 80
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d{1,12}))?(?![\d:])"
    r"(?:\s*([AaPp])\.?[Mm]\b\.?|\s*Uhr)?"
    r"\s*(Z|UTC|MES?Z|[A-Z]{2,3}T)?(?:([+-])(\d\d?):?(\d\d)?)?"
)
_COMPACT = re.compile(r"(\d{8})[T_](\d\d)(\d\d)(\d\d)")
_DAYS_AND_HOURS = re.compile(r"^(\d{1,2}) days?,? (\d\d?):")
"""A duration as pandas writes it."""
_ZONES_H = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_MONTH_NAMES = (
    "jan jän,feb,mar mär mrz,apr,may mai,jun,jul,aug,sep,oct okt,nov,dec dez"  # English, German
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*[.,]*\s+")
_DATE_IN_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})|(\d{4})()(\d\d)(\d\d)")


class BadTime(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_time(cell: str) -> bool:
    """Whether it has the shape of a clock time or a date. A plain number has not."""
    if len(cell) > _MAX_LENGTH or cell.isdigit():
        return False
    clock, day = _split(cell)
    return bool(_days(day)) if day else clock is not None


def date_in(cell: str) -> str:
    """The date as it is written, without the clock time; empty if there is none."""
    day = _split(cell[:_MAX_LENGTH])[1]
    return day if _days(day) else ""


def parse_times(cells: list[str], form: str, max_span_s: float | None) -> Instants:
    """Raises `BadTime`. Times with a zone become UTC, and others stay as they are written.

    `form` settles what reads two ways: dmy or mdy, hh:mm or mm:ss. A caller that needs only the
    steps between rows gives `max_span_s`, which rules out an order of day and month that
    would make the table last longer.
    """
    form = form.lower().strip()
    rows = [row for row, cell in enumerate(cells) if cell.lower() not in EMPTY]
    days, clocks_us, zones = [], [], set()
    for row in rows:
        clock, day = _split(cells[row][: _MAX_LENGTH + 1])
        try:
            if len(cells[row]) > _MAX_LENGTH or not (_days(day) if day else clock):
                raise ValueError("is not a clock time or a date; correct it")
            clock_us, zone = _clock_us(clock, bool(day), form) if clock else (0, "")
            zones.add((zone, bool(day)))
            if len(zones) > 1:
                raise ValueError(
                    "differs from the rows above in its time zone, or in having a date; write all "
                    "alike, such as 2024-03-31T02:30:00+02:00"
                )
        except ValueError as error:
            raise BadTime(row, f"{shown(cells[row])} {error}") from None
        days.append(day)
        clocks_us.append(clock_us)
    values = np.full(len(cells), _NOT_A_TIME)
    values[rows] = clocks_us
    if not any(days):
        return values.view("m8[us]")
    orders = _orders(zip(rows, days, strict=True), form)
    readings = [
        values[rows] + np.array([_days(day)[order] for day in days]) * _DAY_S * _US_PER_S
        for order in orders
    ]
    if max_span_s is not None:
        readings = [r for r in readings if np.ptp(r) <= max_span_s * _US_PER_S] or readings[:1]
    shifts = readings[-1] - readings[0]
    if (differs := shifts != (0 if max_span_s is None else shifts[0])).any():
        first = int(np.argmax(differs))
        raise BadTime(
            rows[first],
            f"{shown(days[first])} could have its day or its month first; say which with "
            "--unit time=dmy or --unit time=mdy, or write dates as 2024-03-31",
        )
    values[rows] = readings[0]
    return values.view("M8[us]")


def _orders(days: Iterable[tuple[int, str]], form: str) -> list[str]:
    """The orders of day and month in which all the dates exist."""
    stated = "dmy" if re.match(r"(d+|tt)\W?m", form) else "mdy" if re.match(r"m+\W?d", form) else ""
    orders = [stated] if stated else ["dmy", "mdy"]
    for row, day in days:
        possible = [order for order in orders if order in _days(day)]
        if not possible:
            raise BadTime(row, f"{shown(day)} is no date in the order {orders[0]}; correct it")
        orders = possible
    return orders


def _split(cell: str) -> tuple[re.Match[str] | None, str]:
    """The clock time in a cell, and the rest, which must be a date."""
    if ":" not in cell:
        cell = _COMPACT.sub(r"\1 \2:\3:\4", cell)
    elif "day" in cell:
        cell = _DAYS_AND_HOURS.sub(lambda span: f"{24 * int(span[1]) + int(span[2])}:", cell)
    clock = _CLOCK.search(cell)
    if clock is None:
        return None, cell
    before, after = cell[: clock.start()], cell[clock.end() :]
    # A sign alone is kept, so that a negative time is refused and not read as a positive one.
    return clock, f"{before.rstrip('T_, -') or before} {after}".strip()


def _clock_us(clock: re.Match[str], is_dated: bool, form: str) -> tuple[int, str]:
    """With the name of the zone, or "known" if its offset has been taken out."""
    first, second, third, fraction, half, zone, sign, zone_h, zone_min = clock.groups()
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if third is None and not (is_dated or half or zone or re.fullmatch(r"h|hh?:mm", form)):
        if not (fraction or re.fullmatch(r"s|min|mm?:ss.*", form)):
            raise ValueError(
                "could be hours and minutes or minutes and seconds; say which with "
                "--unit time=hh:mm or --unit time=mm:ss"
            )
        (hours, minutes), seconds = divmod(hours, 60), minutes
    elif third is None and fraction:
        raise ValueError("has a fraction, but no seconds; correct it")
    if minutes > 59 or seconds > 60 or hours > (12 if half else 24 if is_dated else 9999):
        raise ValueError("is not a time that a clock shows; correct it")
    if half:
        hours = hours % 12 + 12 * (half in "Pp")
    if sign:
        minutes -= int(f"{sign}1") * (60 * int(zone_h) + int(zone_min or 0))
    else:
        hours -= _ZONES_H.get(zone, 0)
    whole_us = (3600 * hours + 60 * minutes + seconds) * _US_PER_S
    fraction_us = round(float(f".{fraction}") * _US_PER_S) if fraction else 0
    return whole_us + fraction_us, "known" if sign or zone in _ZONES_H else zone or ""


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[str, int]:
    """The days since 1970, for each order of day and month in which the text is a date."""
    text = _WEEKDAY.sub("", text.lower())
    if digits := _DATE_IN_DIGITS.fullmatch(text):
        first, mark, second, last = (part for part in digits.groups() if part is not None)
        if len(first) == 4:
            return _existing(first, dmy=(second, last), mdy=(second, last))
        other = (second, first) if mark == "." else (first, second)
        return _existing(last, dmy=(second, first), mdy=other)
    words, numbers = re.findall(r"[^\W\d_]{3,}", text), re.findall(r"\d+", text)
    if len(words) != 1 or words[0][:3] not in _MONTHS or len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    month = str(_MONTHS[words[0][:3]])
    return _existing(year, dmy=(month, day), mdy=(month, day))


def _existing(year: str, **months_and_days: tuple[str, str]) -> dict[str, int]:
    found = {}
    full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    for order, (month, day) in months_and_days.items():
        try:
            if len(year) in (2, 4):
                found[order] = (date(full_year, int(month), int(day)) - date(1970, 1, 1)).days
        except (ValueError, OverflowError):
            continue
    return found
