"""What the rig understood of a telematics file, for `rig inspect`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig.errors import InputError
from rig.sources.derive import distance
from rig.sources.telematics import HOW_TO_STATE, read_telematics
from rig.sources.trip_cuts import Layout


def describe_fleet(
    path: Path, columns: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, Any] | None:
    """None unless it has a vehicle or a trip column, and several trips."""
    warnings: list[str] = []
    try:
        layout = Layout(path, columns, units, warnings)
        if layout.vehicle is None and layout.trip is None:
            return None
        logged = read_telematics(layout, warnings, None, None)
    except InputError:
        return None
    if len(logged.trips) < 2:
        return None
    if logged.factor == 0:
        warnings.append(f"{path.name}: the data do not show the current's sign; {HOW_TO_STATE}")
    trips: list[dict[str, Any]] = []
    for trip in logged.trips:
        drive, is_measured = trip.drive, logged.factor and trip.voltage_v is not None
        trips.append(
            {
                "vehicle": trip.cut.vehicle,
                "trip": trip.cut.name.removeprefix(f"vehicle {trip.cut.vehicle}, "),
                "duration_s": drive.duration_s,
                "distance_km": round(float(distance(drive.time_s, drive.speed_mps)[-1]) / 1000, 3),
                "energy_kwh": round(drive.energy_kwh(), 4) if is_measured else None,
            }
        )
    return {
        "kind": "fleet",
        "format": layout.columns.table.format,
        "duration_s": sum(trip["duration_s"] for trip in trips),
        "warnings": warnings,
        "rows": len(layout.columns.table.lines),
        "distance_km": round(sum(trip["distance_km"] for trip in trips), 3),
        "max_speed_kmh": round(
            max(float(own.drive.speed_mps.max()) for own in logged.trips) * 3.6, 9
        ),
        "vehicles": len({trip["vehicle"] for trip in trips}),
        "trips": len(trips),
        "discharge": logged.discharge,
        "trip_list": trips,
    }
