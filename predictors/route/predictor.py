"""The route predictor as it runs in a vehicle: one position and speed at a time."""

import math
import os
from pathlib import Path
from typing import Protocol

import numpy as np

from predictors.options import one_of, within
from predictors.route.analogues import AlgorithmA, AlgorithmB, MeanProfile
from predictors.route.model import STEP_M, STEPS, RouteModel
from predictors.route.power import load_power_w
from predictors.route.receding import Receding
from predictors.route.runs import Floats
from predictors.route.tracker import Tracker

ALGORITHMS = ("receding", "a", "b", "mean")
POWER_STEPS = 10

_POWER_AT_S = np.arange(1.0, POWER_STEPS + 1)
_NEW_LAP_M = 100.0


class Algorithm(Protocol):
    def observe(self, elapsed_s: float, distance_m: float, speed_mps: float) -> None:
        """An infinite `elapsed_s` starts afresh."""

    def forecast(self, at_m: Floats) -> Floats: ...


class Route:
    """`step` gives speed every 10 m, or load power every second. Off the route, speed holds."""

    input_units = ("rad", "rad", "m/s")

    def __init__(
        self,
        model: str | os.PathLike[str] | RouteModel | None = None,
        *,
        algorithm: str = "receding",
        output: str = "speed",
        horizon_m: float = STEPS * STEP_M,
        step_s: float = 1.0,
        memory_m: float | None = None,
        zeta: float = 1.0,
        delta1_mps: float = 2.0,
        delta2_mps: float = 2.0,
    ) -> None:
        if model is None:
            raise ValueError("route needs the model of a route; 'rig train route' makes one")
        self.route = model if isinstance(model, RouteModel) else RouteModel.read(model)
        self.model_path: Path | None = self.route.stored.path
        self.output_unit = {"speed": "m/s", "power": "W"}[
            one_of("output", output, "speed", "power")
        ]
        self.step_s = within("step_s", step_s, 0.01, 60)
        steps = round(within("horizon_m", horizon_m, STEP_M, 10_000) / STEP_M)
        self.ahead_m = STEP_M * np.arange(1, steps + 1)
        algorithm = one_of("algorithm", algorithm, *ALGORITHMS)
        if memory_m is not None and algorithm not in ("a", "b"):
            raise ValueError("memory_m goes with the algorithms a and b")
        memory_m = math.inf if memory_m is None else within("memory_m", memory_m, 1, 1e6)
        deltas = within("delta1_mps", delta1_mps, 0, 100), within("delta2_mps", delta2_mps, 0, 100)
        self._algorithm: Algorithm
        if algorithm == "a":
            self._algorithm = AlgorithmA(self.route, memory_m, *deltas)
        elif algorithm == "b":
            self._algorithm = AlgorithmB(self.route, memory_m, within("zeta", zeta, 0, 1000))
        else:
            self._algorithm = (MeanProfile if algorithm == "mean" else Receding)(self.route)
        self._tracker = Tracker(self.route.path)
        self._speed_mps = 0.0
        self.distance_m: float | None = None
        """Along the route; None off it."""

    def step(self, latitude_rad: float, longitude_rad: float, speed_mps: float) -> Floats:
        self.advance(self.step_s, latitude_rad, longitude_rad, speed_mps)
        ahead_mps = self.speed_ahead()
        return ahead_mps if self.output_unit == "m/s" else self.power_ahead(ahead_mps)

    def advance(
        self, elapsed_s: float, latitude_rad: float, longitude_rad: float, speed_mps: float
    ) -> None:
        """A position that is none, such as "not available", is bridged by speed."""
        is_fix = abs(latitude_rad) <= math.pi / 2 and abs(longitude_rad) <= math.tau
        point = complex(self.route.plane.point(latitude_rad, longitude_rad)) if is_fix else None
        speed_mps = abs(speed_mps) if math.isfinite(speed_mps) else self._speed_mps
        self.observe(elapsed_s, self._tracker.advance(elapsed_s, point, speed_mps), speed_mps)

    def observe(self, elapsed_s: float, distance_m: float | None, speed_mps: float) -> None:
        """In place of `advance`, where the distance along the route is known."""
        if distance_m is not None:
            distance_m = min(max(distance_m, 0.0), self.route.path.length_m)
            is_new = joins(self.distance_m, distance_m)
            self._algorithm.observe(math.inf if is_new else elapsed_s, distance_m, speed_mps)
        self.distance_m, self._speed_mps = distance_m, speed_mps

    def speed_ahead(self) -> Floats:
        if self.distance_m is None:
            return np.full(len(self.ahead_m), self._speed_mps)
        return np.maximum(self._algorithm.forecast(self.distance_m + self.ahead_m), 0)

    def power_ahead(self, ahead_mps: Floats) -> Floats:
        grade = np.zeros(len(ahead_mps))
        if self.distance_m is not None:
            middles_m = self.distance_m - STEP_M / 2 + self.ahead_m
            grade = np.interp(middles_m, self.route.path.distance_m, self.route.grade)
        speed_mps = np.concatenate([[self._speed_mps], ahead_mps])
        return load_power_w(self.route.vehicle, speed_mps, grade, STEP_M, _POWER_AT_S)


def joins(before_m: float | None, distance_m: float) -> bool:
    """Whether the vehicle has just come onto the route, or begun another lap."""
    return before_m is None or distance_m < before_m - _NEW_LAP_M
