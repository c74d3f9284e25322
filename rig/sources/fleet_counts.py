"""Counts the different vehicles that report a position in each hour."""

import math

import numpy as np
from numpy.typing import NDArray

from predictors.route.runs import Plane
from rig.errors import InputError, shown
from rig.frames import Floats
from rig.sources import records
from rig.sources.columns import Columns

ORIGIN = "vehicles with a GPS record"
OUTAGE_H = 24
"""A whole fleet that is silent for this long has not been recorded, rather than stood still."""

_VEHICLE_NAMES = "vehicleid vehid vin taxiid deviceid device unit plate id fahrzeug"


class Fleet:
    def __init__(self, area: str | None) -> None:
        self._circle = None if area is None else _circle(area)
        self._numbers: dict[str, int] = {}

    def sightings(self, columns: Columns, time_s: Floats) -> Floats:
        """Each row's time, above its vehicle's number; NaN outside the area.

        A file without a column for the vehicle is one vehicle.
        """
        index = records.column_for(columns, "vehicle", _VEHICLE_NAMES)
        labels = np.array([str(columns.table.path)])
        if index is not None:
            labels = records.labels_of(columns, index)
        names, which = np.unique(labels, return_inverse=True)
        numbers = np.array([self._numbers.setdefault(own, len(self._numbers)) for own in names])
        latitude, longitude = records.positions_of(columns)
        is_inside = ~np.isnan(latitude)
        if self._circle:
            plane, radius_m = self._circle
            is_inside = abs(plane.point(latitude, longitude)) <= radius_m
        return np.stack([time_s, np.where(is_inside, numbers[which], np.nan)])

    def require_several(self, name: str) -> None:
        if len(self._numbers) < 2:
            raise InputError(
                f"{name}: it has no counts, and the positions of only one vehicle; name a column "
                "with --column count=HEADER or --column vehicle=HEADER"
            )


def hourly(hours: NDArray[np.int64], vehicles: Floats) -> Floats:
    heard = np.unique(hours)
    seen = np.unique(np.stack([hours, vehicles])[:, ~np.isnan(vehicles)], axis=1)[0]
    counts = np.bincount(seen.astype(int), minlength=heard[-1] + 1).astype(np.float64)
    for gap in np.flatnonzero(np.diff(heard) > OUTAGE_H):
        counts[heard[gap] + 1 : heard[gap + 1]] = np.nan
    return counts


def _circle(area: str) -> tuple[Plane, float]:
    try:
        latitude, longitude, radius_m = map(float, area.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 360 and 0 < radius_m < math.inf:
            return Plane(math.radians(latitude), math.radians(longitude)), radius_m
    except ValueError:
        pass
    raise InputError(f"area {shown(area)}: give LATITUDE,LONGITUDE,RADIUS in degrees and metres")
