"""Reads the runs of a route: one to a file, or many in one."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from predictors.route.laps import laps_of
from predictors.route.runs import Run
from rig.errors import InputError, unknown
from rig.frames import Floats
from rig.sources import records
from rig.sources.columns import Columns
from rig.sources.timeline import MAX_DURATION_S

PAUSE_S = 600.0
"""A longer silence ends a run."""

_RUN_NAMES = "runid runno trip tripid tripno journey journeyid lap track trackid fahrt"
_FASTEST_MPS = 150.0
_STEP_BACK_S = 10.0


def read_runs(
    path: Path, chosen: Mapping[str, str], units: Mapping[str, str], warnings: list[str]
) -> list[Run]:
    """A run is named by the file's run column, or else after the file."""
    columns = Columns(path, chosen, units, warnings)
    time_s = records.seconds_of(columns, warnings, MAX_DURATION_S)
    latitude, longitude = records.positions_of(columns)
    speed, elevation = _optional(columns, "speed"), _optional(columns, "elevation")
    if speed is None:
        warnings.append(
            f"{path.name}: speed is derived from the positions; --column speed=HEADER names a "
            "column of measured speed"
        )
    elif (is_fast := np.abs(speed) > _FASTEST_MPS).any():
        problem = f"no road vehicle goes {speed[is_fast][0]:g} m/s; check the unit of speed"
        raise columns.table.error(int(is_fast.argmax()), problem)
    runs, short = [], 0
    for name, rows in _parts(columns, time_s, warnings):
        # A logger may write a row for each signal, so what is empty keeps its last value.
        held = [own if own is None else _held(own[rows]) for own in (speed, elevation)]
        whole = Run(name, time_s[rows], _held(latitude[rows]), _held(longitude[rows]), *held)
        is_kept = np.append(np.diff(whole.time_s) > 0, True) & ~np.isnan(whole.latitude_rad)
        if whole.speed_mps is not None and np.isnan(whole.speed_mps).all():
            whole = Run(name, whole.time_s, whole.latitude_rad, whole.longitude_rad, None, held[1])
        elif whole.speed_mps is not None:
            is_kept &= ~np.isnan(whole.speed_mps)
        if is_kept.sum() < 3:
            short += 1
        else:
            runs += laps_of(whole.part(name, is_kept))
    if not runs:
        raise InputError(f"{path}: it has no run with three positions at different times")
    if short:
        warnings.append(f"{path.name}: {short} run(s) with under three positions are left out")
    return runs


def runs_named(runs: list[Run], name: str) -> list[Run]:
    """With its parts and laps. A number that was typed has lost its leading zeros."""
    start = f"{name.lstrip('0')}, "
    if found := [run for run in runs if f"{run.name.lstrip('0')}, ".startswith(start)]:
        return found
    raise InputError(unknown("run", name, [run.name for run in runs]))


def _parts(
    columns: Columns, time_s: Floats, warnings: list[str]
) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each run's rows, in order of time."""
    index, name = records.column_for(columns, "run", _RUN_NAMES), columns.table.path.name
    labels = np.full(len(time_s), name) if index is None else records.labels_of(columns, index)
    for rows in records.groups_of(labels):
        if (np.diff(time_s[rows]) <= 0).all():
            rows = rows[::-1]
        steps_s = np.diff(time_s[rows])
        cuts = np.flatnonzero((steps_s > PAUSE_S) | (steps_s < -_STEP_BACK_S)) + 1
        if len(cuts):
            problem = f"time pauses or steps back at {len(cuts)} place(s); each starts a new run"
            warnings.append(columns.table.warning(rows[cuts[0]], problem))
        for n, part in enumerate(np.split(rows, cuts), 1):
            label = (str(labels[rows[0]]) or name) + f", part {n}" * bool(len(cuts))
            yield label, part[np.argsort(time_s[part], kind="stable")]


def _optional(columns: Columns, name: str) -> Floats | None:
    index = columns.find(name)
    if index is None or np.isnan(values := columns.numbers(index)).all():
        return None
    values = columns.in_si(name, index, values)
    return np.abs(values) if name == "speed" else values


def _held(values: Floats) -> Floats:
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
