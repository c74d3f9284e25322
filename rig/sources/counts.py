"""Vehicles in each hour of the local clock, from tables of counts or a fleet's GPS records."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from rig.errors import InputError, shown, unknown
from rig.frames import Floats
from rig.sources import fleet_counts, records
from rig.sources.columns import Columns
from rig.sources.local_time import (
    HOUR_S,
    hour_of,
    hour_text,
    is_clock_change,
    local_seconds,
    zone_of,
)

MAX_YEARS = 50

_COUNT_NAMES = "trafficvolume volume vehiclesvolume vehiclecount vehicles counts flow anzahl kfz"
_SITE_NAMES = "siteid station stationid cityid city junction detector detectorid zählstelle"
_MOST_CONFLICTS = 0.2
_LARGEST_COUNT = 1e9
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Selection:
    zone: str | None = None
    site: str | None = None
    area: str | None = None
    start: str | None = None
    end: str | None = None


@dataclass
class Counts:
    first_hour: int
    """Since 1970, on the local clock."""
    values: Floats
    """NaN for a missing hour."""
    origin: str
    report: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def read_counts(
    paths: Sequence[Path], chosen: Mapping[str, str], units: Mapping[str, str], choice: Selection
) -> Counts:
    """Several files are parts of one series, or of one fleet."""
    warnings: list[str] = []
    zone, name = zone_of(choice.zone), paths[0].name + " and others" * (len(paths) > 1)
    start_s = -math.inf if choice.start is None else hour_of(choice.start) * HOUR_S
    end_s = math.inf if choice.end is None else hour_of(choice.end) * HOUR_S
    fleet, parts, origin = fleet_counts.Fleet(choice.area), [], fleet_counts.ORIGIN
    kinds, sites = set(), set()
    for path in paths:
        columns = Columns(path, chosen, units, warnings)
        index = records.column_for(columns, "count", _COUNT_NAMES)
        if index is None and not columns.candidates("latitude"):
            raise InputError(columns.lacks("count"))
        kinds.add(index is None)
        if len(kinds) > 1 or (index is not None and choice.area):
            raise InputError(f"{path}: counts cannot be mixed with GPS records, nor cut to an area")
        time_s = local_seconds(columns, zone, warnings)
        is_wanted = (time_s >= start_s) & (time_s < end_s)
        site_index = records.column_for(columns, "site", _SITE_NAMES)
        if site_index is not None:
            labels = records.labels_of(columns, site_index)
            sites.update(labels.tolist())
            if choice.site is not None:
                is_wanted &= np.char.lstrip(labels, "0") == choice.site.lstrip("0")
        if index is None:
            parts.append(fleet.sightings(columns, time_s)[:, is_wanted])
        else:
            origin = f"column '{columns.table.headers[index]}'"
            parts.append(np.stack([time_s, _values(columns, index, warnings)])[:, is_wanted])
    _require_one_site(paths[0], sites, choice.site, is_fleet=True in kinds)
    time_s, values = np.hstack(parts)
    if np.isnan(values).all():
        raise InputError(f"{paths[0]}: there is nothing to count in the chosen time and place")
    first, last = int(time_s.min() // HOUR_S), int(time_s.max() // HOUR_S)
    if last - first > MAX_YEARS * 8766:
        span = f"{hour_text(first)} to {hour_text(last)}"
        raise InputError(f"{paths[0]}: it runs from {span}, and the limit is {MAX_YEARS} years")
    counts = Counts(first, np.full(last + 1 - first, np.nan), origin, {}, warnings)
    repeats: Floats = np.zeros(0)
    if True in kinds:
        fleet.require_several(name)
        counts.values = fleet_counts.hourly((time_s // HOUR_S).astype(int) - first, values)
    else:
        repeats = _add_up(counts, name, time_s[~np.isnan(values)], values[~np.isnan(values)])
    _report(counts, name, repeats, zone)
    return counts


def _values(columns: Columns, index: int, warnings: list[str]) -> Floats:
    values = columns.numbers(index)
    if (is_huge := values > _LARGEST_COUNT).any():
        raise columns.table.error(int(is_huge.argmax()), "no road counts that; leave it empty")
    if len(fractions := np.flatnonzero(values % 1 > 0)):
        cells = columns.table.texts(index)
        if all(_THOUSANDS.fullmatch(cells[row]) for row in fractions):
            problem = (
                f"{shown(cells[fractions[0]])} looks like a count with a thousands mark; save "
                "the counts as plain whole numbers"
            )
            raise columns.table.error(int(fractions[0]), problem)
    if (is_negative := values < 0).any():
        problem = f"{is_negative.sum()} negative count(s) are taken as missing"
        warnings.append(columns.table.warning(int(is_negative.argmax()), problem))
    return np.where(is_negative, np.nan, values)


def _require_one_site(path: Path, sites: set[str], site: str | None, *, is_fleet: bool) -> None:
    if site is not None and site.lstrip("0") not in {own.lstrip("0") for own in sites}:
        raise InputError(f"{path}: {unknown('site', site, sorted(sites))}")
    if site is None and len(sites) > 1 and not is_fleet:
        some = ", ".join(map(shown, sorted(sites)[:5]))
        raise InputError(
            f"{path}: it has {len(sites)} sites, such as {some}; choose one with "
            "--option site=NAME, or in a scenario with hourly: {site: NAME}"
        )


def _add_up(counts: Counts, name: str, time_s: Floats, values: Floats) -> Floats:
    """Fills in the hours, and gives those whose repeated rows disagree."""
    stamps_s, first, which, rows = np.unique(time_s.round(), True, True, True)
    means = np.bincount(which, values) / rows
    differs = np.bincount(which, values != values[first][which]) > 0
    if differs.sum() > max(_MOST_CONFLICTS * len(stamps_s), 4):
        raise InputError(
            f"{name}: {differs.sum():,} times have several different counts; if they are of "
            "several places or lanes, choose one with --column site=HEADER --option site=NAME"
        )
    steps_s, often = np.unique(np.diff(stamps_s), return_counts=True)
    step_s = float(steps_s[often.argmax()]) if len(often) else HOUR_S
    per_hour = round(HOUR_S / step_s)
    if per_hour < 1 or abs(per_hour * step_s - HOUR_S) > 60:
        raise InputError(f"{name}: its counts are {step_s / 60:g} min apart, which makes no hours")
    hours = (stamps_s // HOUR_S).astype(int) - counts.first_hour
    found = np.bincount(hours, minlength=len(counts.values))
    sums = np.bincount(hours, means, len(counts.values))
    counts.values = np.where(found == per_hour, sums, np.nan)
    if per_hour > 1:
        counts.origin += f", {per_hour} rows to an hour"
    if odd := int(((found > 0) & (found != per_hour)).sum()):
        counts.warnings.append(
            f"{name}: {odd:,} hour(s) have not {per_hour} count(s), so are missing"
        )
    if repeated := len(np.unique(hours[rows > 1])):
        counts.warnings.append(
            f"{name}: {repeated:,} hour(s) are repeated, {len(np.unique(hours[differs])):,} with "
            "different counts, whose mean is taken"
        )
    counts.report["repeated_hours"] = repeated
    return np.unique(hours[differs])


def _report(counts: Counts, name: str, repeats: Floats, zone: ZoneInfo | None) -> None:
    is_missing = np.isnan(counts.values)
    if is_missing.all():
        raise InputError(f"{name}: no hour has all its counts")
    changes = [
        hour
        for hours, is_skipped in ((np.flatnonzero(is_missing), True), (repeats, False))
        for hour in (hours + counts.first_hour).tolist()
        if is_clock_change(int(hour), zone, is_skipped=is_skipped)
    ]
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_missing, False])).reshape(-1, 2).T
    longest_h = int((ends - starts).max(initial=0))
    counts.report = {
        "hours": len(is_missing),
        "missing_hours": int(is_missing.sum()),
        "longest_gap_hours": longest_h,
        "repeated_hours": counts.report.get("repeated_hours", 0),
        "clock_changes": len(changes),
    }
    if longest_h:
        since = hour_text(counts.first_hour + starts[(ends - starts).argmax()])
        counts.warnings.append(
            f"{name}: {is_missing.sum():,} of {len(is_missing):,} hours are missing; the longest "
            f"gap is {longest_h:,} h from {since}"
        )
    if changes:
        verb = "are" if zone else "look like"
        counts.warnings.append(
            f"{name}: {len(changes)} of the missing or repeated hours {verb} "
            f"clock changes, the first at {hour_text(min(changes))}; hours follow the local clock"
        )
