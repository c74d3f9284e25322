"""What the rig understood of a table, for `rig inspect`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rig.errors import InputError
from rig.sources.derive import distance
from rig.sources.headers import CHANNELS
from rig.sources.trip import Channel, Trip

_MAX_LISTED_GAPS = 100


def describe_table(
    path: Path, columns: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """A fault in time or speed is an error. One in another channel is a warning."""
    trip = Trip(path, columns, units, is_played=False)
    speed = trip.channel("speed")
    channels = _readable_channels(trip, [*CHANNELS, *(columns or {})])
    if speed is None:
        trip.warnings.append(trip.lacks("speed"))
    # From speed first, since an odometer may count in whole kilometres.
    along = channels.get("distance")
    along_m = distance(speed.time_s, speed.values) if speed else along.values if along else None
    timeline, table = trip.timeline, trip.columns.table
    return {
        "kind": "table",
        "format": table.format,
        "duration_s": trip.duration_s,
        "warnings": trip.warnings,
        "rows": len(table.lines),
        "distance_km": None if along_m is None else round(float(np.ptp(along_m)) / 1000, 9),
        "max_speed_kmh": round(float(speed.values.max()) * 3.6, 9) if speed else None,
        "rate_hz": 1 / timeline.usual_step_s,
        "gaps": [
            {"start_s": start_s, "duration_s": round(end_s - start_s, 9)}
            for place in timeline.gaps[:_MAX_LISTED_GAPS]
            for start_s, end_s in [timeline.time_s[place : place + 2].tolist()]
        ],
        "columns": _describe_columns(trip, [*CHANNELS, *(columns or {}), *(units or {})]),
        "derived": {
            name: channel.origin
            for name, channel in channels.items()
            if channel.origin.startswith("derived")
        },
    }


def _readable_channels(trip: Trip, names: list[str]) -> dict[str, Channel]:
    channels = {}
    for name in (name for name in names if name not in ("time", "date")):
        try:
            if channel := trip.channel(name):
                channels[name] = channel
        except InputError as error:
            if str(error) not in trip.warnings:
                trip.warnings.append(str(error))
    return channels


def _describe_columns(trip: Trip, names: list[str]) -> list[dict[str, str | None]]:
    found = {name: trip.columns.candidates(name) for name in names}
    roles = {indexes[0]: name for name, indexes in found.items() if len(indexes) == 1}
    if trip.timeline.date_index is not None:
        roles[trip.timeline.date_index] = "date"
    described = []
    for index, header in enumerate(trip.columns.headers):
        unit = trip.columns.written_unit(roles.get(index, ""), index)
        if trip.timeline.is_clock and index == trip.timeline.index:
            unit = "clock time"
        if header.text or index in roles:
            described.append(
                {"header": header.text, "channel": roles.get(index), "unit": unit or None}
            )
    return described
