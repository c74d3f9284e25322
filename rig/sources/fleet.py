"""A folder of telematics files as one table of trips. A bad file costs only its own."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from predictors.energy.trips import Row, Trips
from rig.errors import InputError
from rig.sources.folders import NO_VEHICLE, FleetFile, fleet_files
from rig.sources.telematics import FACTORS, HOW_TO_STATE, read_telematics
from rig.sources.trip_cuts import Layout

MAX_TRIPS = 1_000_000


@dataclass(frozen=True)
class Fleet:
    trips: Trips
    files: int
    unread: list[str]
    """The error of each file that could not be read."""
    discharge: dict[str, int]
    """How many files count the current that leaves the battery as positive, and as negative."""
    warnings: list[str]


def read_fleet(
    entries: Iterable[str],
    columns: Mapping[str, str],
    units: Mapping[str, str],
    *,
    discharge: str | None = None,
    stop_s: float | None = None,
) -> Fleet:
    files = fleet_files(entries)
    warnings: list[str] = []
    unread: list[str] = []
    read: list[tuple[FleetFile, int | None, list[Row]]] = []
    unnamed = count = 0
    for file in files:
        try:
            layout = Layout(file.path, columns, units, warnings)
            logged = read_telematics(layout, warnings, discharge, stop_s)
        except InputError as error:
            unread.append(str(error))
            continue
        rows = [
            Row.of(own.drive, own.cut.vehicle or file.vehicle, file.trip(own.cut.name), start_s)
            for own in logged.trips
            for start_s in [own.cut.start_s]
        ]
        unnamed += logged.trips[0].cut.vehicle is None
        read.append((file, logged.factor, rows))
        if (count := count + len(rows)) > MAX_TRIPS:
            raise InputError(f"there are over {MAX_TRIPS:,} trips, the limit; give a part of them")
    if not read:
        more = f" (none of the {len(files)} files could be read)" * (len(files) > 1)
        raise InputError(unread[0] + more)
    if unnamed > 1:
        warnings.append(f"{unnamed} {NO_VEHICLE}")
    factors = Counter(factor for _, factor, _ in read)
    signs = {word: factors[factor] for word, factor in FACTORS.items()}
    rows = _once_each(_with_known_sign(read, factors, warnings), warnings)
    return Fleet(Trips.of(rows), len(files), unread, signs, warnings)


def _with_known_sign(
    read: list[tuple[FleetFile, int | None, list[Row]]],
    factors: Counter[int | None],
    warnings: list[str],
) -> list[Row]:
    """A file too short to tell takes the sign of the others, if they all agree."""
    told = [factor for factor in FACTORS.values() if factors[factor]]
    if len(told) > 1:
        warnings.append(
            f"discharge is positive in {factors[1]} file(s) and negative in {factors[-1]}; each "
            "is read by its own sign"
        )
    unsure: list[Path] = [file.path for file, factor, _ in read if factor == 0]
    if unsure and not told:
        raise InputError(f"{unsure[0]}: the data do not show the current's sign; {HOW_TO_STATE}")
    if unsure:
        fate = "take that of the others" if len(told) == 1 else "count as unmeasured"
        warnings.append(
            f"{len(unsure)} file(s) such as {unsure[0].name} do not show the current's sign, and "
            f"{fate}"
        )
    common = told[0] if len(told) == 1 else math.nan
    return [
        replace(row, energy_kwh=row.energy_kwh * common) if factor == 0 else row
        for _, factor, rows in read
        for row in rows
    ]


def _once_each(rows: list[Row], warnings: list[str]) -> list[Row]:
    """Exports overlap, and a trip that is there twice would be learnt before it is predicted."""
    first: dict[object, Row] = {}
    copies = []
    for row in rows:
        length = row.features["duration"], round(row.features["distance"])
        key = id(row) if math.isnan(row.start_s) else (row.vehicle, row.start_s, *length)
        if (original := first.setdefault(key, row)) is not row:
            copies.append(f"{row.name} is {original.name}")
    if copies:
        warnings.append(f"{len(copies)} trip(s) are there twice and count once: {copies[0]}")
    return list(first.values())
