"""Traffic follows the clock on the wall. Times here are its seconds since 1970."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from rig.errors import InputError, shown
from rig.frames import Floats
from rig.sources import records
from rig.sources.columns import Columns

HOUR_S = 3600

_EPOCH = datetime(1970, 1, 1)
_YEARS_S = (365 * 86_400, 4e9)
_ZONE = re.compile(r":\d\d(?:[.,]\d+)?\s*(?:(Z|UTC|GMT)|(CES?T|MES?Z)|([+-])(\d\d?):?(\d\d)?)$")
_USUAL_ZONES = ("America/Chicago", "Europe/Berlin", "Europe/London")
"""Between them, they change when most clocks in North America and Europe do."""


def zone_of(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown zone {shown(name)}; give one like America/Chicago") from None


def local_seconds(columns: Columns, zone: ZoneInfo | None, warnings: list[str]) -> Floats:
    """From a column of dates with times, or from one of dates and one of hours."""
    table, date_index = columns.table, columns.find("date")
    hour_index = records.column_for(columns, "hour", "hr hourofday stunde")
    if date_index is not None and hour_index is not None and not table.holds_times(hour_index):
        days = table.times(date_index, warnings, form=columns.given_units.get("date", ""))
        seconds = np.where(np.isnat(days), np.nan, days.astype("M8[D]").astype(np.int64) * 86_400)
        seconds = seconds + columns.numbers(hour_index) * HOUR_S
        records.require_filled(columns, seconds, "date or hour")
        return _dated(columns, seconds)
    seconds = _dated(columns, records.seconds_of(columns, warnings))
    index = records.required(columns, "time")
    if table.holds_times(index):
        marks = [_ZONE.search(cell) for cell in table.texts(index)]
        if not any(marks):
            return seconds
        if zone is None and not all(mark and mark[1] for mark in marks):
            return np.asarray(np.add(seconds, [_written_offset_s(mark) for mark in marks]))
    if zone is None:
        warnings.append(
            f"{table.path.name}: its times are UTC, in which summer time moves the rush hour; "
            "name the road's zone, as in zone=America/Chicago"
        )
        return seconds
    quarters, which = np.unique(seconds // 900, return_inverse=True)
    moments = (datetime.fromtimestamp(900 * own, UTC).astimezone(zone) for own in quarters)
    offsets_s = [(moment.utcoffset() or timedelta()).total_seconds() for moment in moments]
    return np.asarray(seconds + np.array(offsets_s)[which])


def is_clock_change(hour: int, zone: ZoneInfo | None, *, is_skipped: bool) -> bool:
    """Whether the clock skips this hour, or else shows it twice."""
    moment = _EPOCH + timedelta(hours=hour, minutes=1)
    if zone is None and (moment.weekday() != 6 or moment.hour not in (1, 2)):
        return False
    for own in [zone] if zone else map(ZoneInfo, _USUAL_ZONES):
        first, second = (own.utcoffset(moment.replace(fold=n)) or timedelta() for n in (0, 1))
        if first != second and (first < second) == is_skipped:
            return True
    return False


def hour_text(hour: int) -> str:
    return f"{_EPOCH + timedelta(hours=int(hour)):%Y-%m-%d %H:%M}"


def hour_of(text: str) -> int:
    try:
        return (datetime.fromisoformat(text) - _EPOCH) // timedelta(hours=1)
    except (ValueError, TypeError):
        raise InputError(f"{shown(text)} is no time like 2017-05-01 or 2017-05-01T06:00") from None


def _written_offset_s(mark: re.Match[str] | None) -> int:
    if mark is None or mark[1]:
        return 0
    if mark[2]:
        return HOUR_S * (1 + ("S" in mark[2]))
    return int(f"{mark[3]}1") * (HOUR_S * int(mark[4]) + 60 * int(mark[5] or 0))


def _dated(columns: Columns, seconds: Floats) -> Floats:
    if (odd := (seconds < _YEARS_S[0]) | (seconds > _YEARS_S[1])).any():
        problem = "this time has no date between 1971 and 2096; write it as 2017-05-01 06:00"
        raise columns.table.error(int(odd.argmax()), problem)
    return seconds
