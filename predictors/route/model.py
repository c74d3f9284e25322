"""A route's model: whole numbers and their scales, so that it fits a controller as it is."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from predictors.model_file import Model, ModelError, read_model
from predictors.road_load import RoadLoad
from predictors.route.runs import Floats, Plane
from predictors.route.tracker import Path

NAME = "route"
STEP_M = 10.0
STEPS = 20
"""The learned gains reach this many steps of `STEP_M` ahead."""
CUES = 6

TYPES: Mapping[str, tuple[type[np.integer[Any]], str]] = {
    "path": (np.int16, "metres east and north of the origin, for each grid point"),
    "mean": (np.int16, "mean speed in m/s, for each grid point"),
    "visits": (np.int32, "runs behind the mean, for each grid point"),
    "grade": (np.int16, "rise over run, for each grid point"),
    "basis": (np.int8, "U, the first left singular vectors"),
    "parameters": (np.int16, "B, the occupied points of the parameter grid"),
    "counts": (np.int32, "h, the runs at each of these points"),
    "gains": (np.int16, "for each cue, its effect at each step ahead"),
    "gain_shapes": (np.int8, "ways in which the gains vary along the route"),
    "gain_weights": (np.int8, "how much of each way applies, for each grid point"),
    "profiles": (np.int16, "each run's speed in m/s, for algorithm A"),
}


class RouteModel:
    def __init__(self, stored: Model) -> None:
        if stored.predictor != NAME:
            raise ModelError(f"{stored.path}: a model of {stored.predictor}, not of a route")
        self.stored = stored
        self.plane = Plane(self._number("latitude_rad", -2), self._number("longitude_rad", -7))
        east, north = self._array("path", None, 2).T
        if len(east) < 2:
            raise stored.damaged("its path has one point")
        self.path = Path(east + 1j * north, self._number("spacing_m", 0))
        self.fusion_weight_s2 = self._number("fusion_weight_s2", -1)
        """0 leaves it to the kind of run."""
        names = [field.name for field in fields(RoadLoad)]
        self.vehicle = RoadLoad(**{name: self._number(name, -1) for name in names})
        size = len(east)
        self.mean_mps, self.visits = self._array("mean", size), self._array("visits", size)
        self.grade = self._array("grade", size) if "grade" in stored.arrays else np.zeros(size)
        self.basis = self._array("basis", size, None)
        self.parameters = self._array("parameters", None, self.basis.shape[1])
        self.counts = self._array("counts", len(self.parameters))
        if self.counts.min() < 1 or self.visits.min() < 0:
            raise stored.damaged("it counts fewer than no runs")
        self.gains = self._array("gains", CUES, STEPS)
        self.gain_weights = self._array("gain_weights", size, None)
        self.gain_shapes = self._array("gain_shapes", self.gain_weights.shape[1], CUES * STEPS)
        self.profiles = self._array("profiles", size, None) if "profiles" in stored.arrays else None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "RouteModel":
        return cls(read_model(path))

    @property
    def runs(self) -> int:
        return int(self.counts.sum())

    @property
    def size_bytes(self) -> int:
        """Of the arrays, their scales and the settings, as the C header holds them."""
        scalars = len(self.stored.arrays) + 3 + len(asdict(self.vehicle))
        return sum(array.nbytes for array in self.stored.arrays.values()) + 8 * scalars

    def scale(self, name: str) -> float:
        return self._number(f"{name}_scale", 0)

    def _array(self, name: str, *shape: int | None) -> Floats:
        found = self.stored.array(name, *shape)
        if found.dtype.kind != "i" or found.itemsize > 4:
            raise self.stored.damaged(f"{name} is not of small whole numbers")
        return np.asarray(found * self.scale(name), dtype=np.float64)

    def _number(self, key: str, above: float) -> float:
        value = self.stored.settings.get(key)
        if not isinstance(value, int | float) or not above < value < 1e9:
            raise self.stored.damaged(f"its header gives no usable {key}")
        return float(value)


def packed(
    arrays: Mapping[str, NDArray[Any]], scales: Mapping[str, float]
) -> tuple[dict[str, NDArray[Any]], dict[str, float]]:
    """The arrays as whole numbers, and their settings. Without a scale, one fills its type."""
    whole, settings = {}, {}
    for name, values in arrays.items():
        kind, largest = TYPES[name][0], float(np.abs(values).max())
        scale = scales.get(name) or largest / np.iinfo(kind).max or 1.0
        if name in scales:  # as narrow as its values allow
            widths: tuple[type[np.integer[Any]], ...] = (np.int8, np.int16, np.int32)
            kind = next(own for own in widths if math.ceil(largest / scale) <= np.iinfo(own).max)
        whole[name], settings[f"{name}_scale"] = np.rint(values / scale).astype(kind), scale
    return whole, settings
