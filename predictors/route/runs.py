"""A recorded run, and the plane on which its positions are compared."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Points = NDArray[np.complex128]
"""East plus i times north, in metres."""

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3  # both of WGS 84


class RouteError(ValueError):
    """The runs, or the settings, give no model. The message says why."""


@dataclass(frozen=True)
class Run:
    """Times rise strictly. A position that equals the one before is held, and is no new fix."""

    name: str
    time_s: Floats
    latitude_rad: Floats
    longitude_rad: Floats
    speed_mps: Floats | None = None
    elevation_m: Floats | None = None
    """NaN where it is unknown."""

    @property
    def is_fix(self) -> Mask:
        moved = (np.diff(self.latitude_rad) != 0) | (np.diff(self.longitude_rad) != 0)
        return np.concatenate([[True], moved])

    def part(self, name: str, rows: slice | Mask) -> "Run":
        speed, elevation = (
            None if own is None else own[rows] for own in (self.speed_mps, self.elevation_m)
        )
        position = self.latitude_rad[rows], self.longitude_rad[rows]
        return Run(name, self.time_s[rows], *position, speed, elevation)

    @property
    def size_bytes(self) -> int:
        """At four bytes a number, as a controller would hold it."""
        columns = 3 + (self.speed_mps is not None) + (self.elevation_m is not None)
        return 4 * columns * len(self.time_s)


class Plane:
    """Local coordinates. Their scale is exact at the origin, and 1% off 60 km north of it."""

    def __init__(self, latitude_rad: float, longitude_rad: float) -> None:
        self.latitude_rad, self.longitude_rad = latitude_rad, longitude_rad
        bulge = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude_rad) ** 2
        self.east_m_per_rad = _EQUATOR_RADIUS_M * math.cos(latitude_rad) / math.sqrt(bulge)
        self.north_m_per_rad = _EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / bulge**1.5

    def point(self, latitude_rad: Any, longitude_rad: Any) -> Any:
        """Of one position, or of arrays of them."""
        east_rad = (longitude_rad - self.longitude_rad + math.pi) % math.tau - math.pi
        north_rad = latitude_rad - self.latitude_rad
        return east_rad * self.east_m_per_rad + 1j * north_rad * self.north_m_per_rad

    def points(self, run: Run) -> Points:
        return np.asarray(self.point(run.latitude_rad, run.longitude_rad))


def travelled_m(points: Points) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])


def speeds_so_far(run: Run, points: Points) -> Floats:
    """What was known at each row: the measured speed, or else that of the last step."""
    if run.speed_mps is not None:
        return run.speed_mps
    rows = np.flatnonzero(run.is_fix)
    steps_mps = np.abs(np.diff(points[rows])) / np.diff(run.time_s[rows])
    return np.asarray(np.append(0.0, steps_mps)[np.cumsum(run.is_fix) - 1])
