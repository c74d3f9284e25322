"""What the rig understood of a table, for `rig inspect`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rig.sources.headers import CHANNELS, parse_header
from rig.sources.trip import Trip


def describe_table(
    path: Path, columns: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None
) -> dict[str, Any]:
    trip = Trip(path, columns, units)
    speed, distance = trip.channel("speed"), trip.channel("distance")
    time_s = trip._time_s[~np.isnan(trip._time_s)]
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s))
    headers = [parse_header(text) for text in trip._table.headers if text]
    return {
        "kind": "table",
        "format": "csv",
        "duration_s": trip.duration_s,
        "warnings": trip.warnings,
        "rows": len(trip._time_s),
        "distance_km": float(np.ptp(distance.values)) / 1000 if distance else None,
        "max_speed_kmh": round(float(speed.values.max()) * 3.6, 9) if speed else None,
        "rate_hz": 1 / usual_s,
        "gaps": [
            {"start_s": float(time_s[row]), "duration_s": float(steps_s[row])}
            for row in np.flatnonzero(steps_s > max(10, 5 * usual_s))[:100]
        ],
        "columns": [{"header": h.text, "channel": h.channel, "unit": h.unit} for h in headers],
        "derived": {
            name: channel.origin
            for name in ("speed", "acceleration", "distance", "grade")
            if name in CHANNELS and (channel := trip.channel(name)) and "derived" in channel.origin
        },
    }
