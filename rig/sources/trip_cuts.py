"""Where each trip begins and ends, in a telematics file that may hold many vehicles."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from predictors.energy.drive import LONG_SILENCE_S, MOVING_MPS
from predictors.energy.features import DAY_S
from rig.errors import InputError
from rig.frames import Floats
from rig.sources import records
from rig.sources.columns import Columns
from rig.sources.weather import WEATHER
from rig.units import find as find_unit

Rows = NDArray[np.intp]

STOP_S = 180.0
_VEHICLE_NAMES = (
    "vehicleid vehid vin vehicleno carid car licenseplate licenceplate plate deviceid fahrzeug "
    "fahrzeugid fin kennzeichen"
)
_TRIP_NAMES = "tripid tripno tripnumber journey journeyid runid fahrt fahrtid fahrtnr"
_LOOSELY_NAMED = ("battery_voltage", "battery_current", *WEATHER)
_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")
_STEP_BACK_S = 10.0
_LONGEST_PAUSE_S = 3600.0
"""In a numbered trip. Some loggers begin their numbers again each day."""
_YEAR_2001_S, _YEAR_2096_S = 1e9, 4e9
_VED_DAY_ZERO = 17_470
"""The Vehicle Energy Dataset's DayNum 1 is 2017-11-01."""


@dataclass(frozen=True)
class Cut:
    vehicle: str | None
    name: str
    """Empty for a file's only trip."""
    rows: Rows
    """In order of time."""
    start_s: float
    """Counted from 1970. NaN without a date."""


class Layout:
    """The columns that say whose row it is, and when."""

    def __init__(
        self, path: Path, chosen: Mapping[str, str], units: Mapping[str, str], warnings: list[str]
    ) -> None:
        # These may go by headers that a single trip's reader does not know.
        plain = {name: unit for name, unit in units.items() if name not in _LOOSELY_NAMED}
        self.columns = columns = Columns(path, chosen, plain, warnings)
        columns.given_units |= units
        self.vehicle = _label_column(columns, "vehicle", _VEHICLE_NAMES, "vehicle" in chosen)
        self.trip = _label_column(columns, "trip", _TRIP_NAMES, "trip" in chosen)
        self.ved_day = columns.find("DayNum") if columns.find("VehId") is not None else None

    def seconds(self, warnings: list[str]) -> Floats:
        return records.seconds_of(self.columns, warnings)

    def speed_mps(self) -> Floats | None:
        index = self.columns.find("speed")
        if index is None:
            return None
        return np.abs(self.columns.in_si("speed", index, self.columns.numbers(index)))


def _label_column(columns: Columns, role: str, names: str, is_chosen: bool) -> int | None:
    """A column called Trip may also be the trip meter."""
    index = records.column_for(columns, role, names)
    if index is None or is_chosen:
        return index
    cells = set(columns.table.texts(index))
    is_meter = role == "trip" and len(cells) > 1 and any(map(_FRACTION.fullmatch, cells))
    return None if is_meter or find_unit(columns.headers[index].unit or "") else index


def cut_trips(
    layout: Layout,
    time_s: Floats,
    speed_mps: Floats | None,
    stop_s: float | None,
    warnings: list[str],
) -> list[Cut]:
    """A trip column is believed. Without one, or with `stop_s`, a long stop ends a trip."""
    columns = layout.columns
    vehicles, trips = (group_labels(columns, k, len(time_s)) for k in (layout.vehicle, layout.trip))
    day_s = np.zeros(len(time_s))
    if layout.ved_day is not None:
        day_s = (_VED_DAY_ZERO + columns.numbers(layout.ved_day)) * DAY_S
    is_dated = (time_s + day_s >= _YEAR_2001_S) & (time_s + day_s < _YEAR_2096_S)
    if stop_s is None and layout.trip is None:
        stop_s = STOP_S
    found: list[tuple[str, str, Rows]] = []
    idle: list[int] = []
    keys = np.unique(vehicles, return_inverse=True)[1] * len(time_s)
    for rows in records.groups_of(keys + np.unique(trips, return_inverse=True)[1]):
        for part in _in_order(columns, rows, time_s, bool(is_dated[rows].all()), warnings):
            if stop_s is None:
                pauses = np.flatnonzero(np.diff(time_s[part]) > _LONGEST_PAUSE_S)
                pieces = np.split(part, pauses + 1)
            else:
                pieces = list(_between_stops(part, time_s, speed_mps, stop_s))
            whole = [own for own in pieces if time_s[own[-1]] > time_s[own[0]]]
            idle += [part[0]] * (not whole)
            found += [(str(vehicles[own[0]]), str(trips[own[0]]), own) for own in whole]
    if idle and found:
        problem = f"{len(idle)} vehicle(s) or trip(s) have a single time or never move; left out"
        warnings.append(columns.table.warning(idle[0], problem))
    if speed_mps is not None:
        warnings += _of_two_speeds(columns, [rows for _, _, rows in found], time_s, speed_mps)
    starts_s = np.where(is_dated, time_s + day_s, math.nan)
    return [
        Cut(vehicle or None, name, rows, float(starts_s[rows[0]]))
        for (vehicle, _, rows), name in zip(found, _names(found), strict=True)
    ]


def natural_order(name: str) -> list[str]:
    """A key by which trip2 comes before trip10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def group_labels(columns: Columns, index: int | None, count: int) -> NDArray[np.str_]:
    """An empty cell continues the one above: spreadsheets write a group's name only once."""
    if index is None:
        return np.full(count, "")
    labels = records.labels_of(columns, index)
    if labels[0] == "" and (labels != "").any():
        raise InputError(
            f"{columns.table.path}:{columns.table.lines[0]}: the row has no "
            f"{columns.headers[index].text}; fill it in or remove it"
        )
    return labels[np.maximum.accumulate(np.arange(count) * (labels != ""))]


def _in_order(
    columns: Columns, rows: Rows, time_s: Floats, is_dated: bool, warnings: list[str]
) -> list[Rows]:
    """Dated rows may arrive late. Where other times step far back, a new trip begins."""
    if (np.diff(time_s[rows]) <= 0).all():
        rows = rows[::-1]
    restarts = np.flatnonzero((np.diff(time_s[rows]) < -_STEP_BACK_S) & (not is_dated)) + 1
    if len(restarts):
        problem = f"time steps back at {len(restarts)} place(s); each starts a new trip"
        warnings.append(columns.table.warning(rows[restarts[0]], problem))
    return [part[np.argsort(time_s[part], kind="stable")] for part in np.split(rows, restarts)]


def _of_two_speeds(
    columns: Columns, trips: list[Rows], time_s: Floats, speed_mps: Floats
) -> list[str]:
    """At one time. That is how several vehicles look when their column is not recognised."""
    clashes = [
        rows[1:][(np.diff(time_s[rows]) == 0) & (np.abs(np.diff(speed_mps[rows])) > 1)]
        for rows in trips
    ]
    rows = np.concatenate([np.zeros(0, np.intp), *clashes])
    problem = (
        f"{len(rows)} row(s) repeat a time with another speed, and the last counts; if they are "
        "of different vehicles, name that column with --column vehicle=HEADER"
    )
    return [columns.table.warning(rows[0], problem)] if len(rows) else []


def _between_stops(
    rows: Rows, time_s: Floats, speed_mps: Floats | None, stop_s: float
) -> Iterator[Rows]:
    """Silence and standstill count alike, and the samples of a long stop belong to no trip."""
    own_s = time_s[rows]
    moving = np.arange(len(rows))
    if speed_mps is not None:
        moving = np.flatnonzero(speed_mps[rows] > MOVING_MPS)
    if not len(moving):
        return
    for spell in np.split(moving, np.flatnonzero(np.diff(own_s[moving]) > stop_s) + 1):
        first, last = spell[0], spell[-1]
        if own_s[first] - own_s[0] <= stop_s:
            first = 0
        elif own_s[first] - own_s[first - 1] <= LONG_SILENCE_S:
            first -= 1
        if own_s[-1] - own_s[last] <= stop_s:
            last = len(rows) - 1
        elif own_s[last + 1] - own_s[last] <= LONG_SILENCE_S:
            last += 1
        yield rows[first : last + 1]


def _names(found: list[tuple[str, str, Rows]]) -> Iterator[str]:
    has_several = len({vehicle for vehicle, _, _ in found}) > 1
    counts: dict[tuple[str, str], int] = {}
    for vehicle, label, _ in found:
        number = counts[vehicle, label] = counts.get((vehicle, label), 0) + 1
        trip = f"trip {label or number}" + f", part {number}" * bool(label and number > 1)
        yield f"{f'vehicle {vehicle}, ' * has_several}{trip}" * (len(found) > 1)
