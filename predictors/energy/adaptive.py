"""`energy`: the physical terms, weighted by a Kalman filter that learns one vehicle."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from predictors.energy.base import EnergyPredictor, ModelSource
from predictors.energy.drive import Floats
from predictors.energy.features import SUMMARY
from predictors.energy.linear import NoSettings
from predictors.energy.state_space import OUTLIER_SIGMAS, STATES, loadings, noise_terms
from predictors.energy.trips import Trips
from predictors.energy.width import Width

SHIPPED = Path(__file__).with_name("models") / "energy.npz"
PLANNED, DRIVING, ARRIVED, ABANDONED = 1, 2, 3, 4
"""The phases of a trip on the bus. One whose energy was not measured whole is abandoned."""


class Energy(EnergyPredictor):
    trained_as, recipe, cleaning, adapts = "energy", NoSettings, "with-outliers", True
    input_units = ("", "", "kWh", "m", "s", "m/s", "m", "J/kg", "K")
    output_unit = "kWh"

    def __init__(self, model: ModelSource = None) -> None:
        super().__init__(SHIPPED if model is None else model)
        array = self._model.array
        array("usual", len(SUMMARY))
        self._fleet, self._noise = array("fleet", STATES), array("noise", 3)
        self._variance, self._keep = array("spread", STATES) ** 2, array("keep", STATES)
        self._usual_error, self._quantile = array("width", 2).tolist()
        if min(*self._noise, *array("width", 2), *self._keep) <= 0 or self._keep.max() > 1:
            raise self._model.damaged("its variances are not positive")
        self._keep_both = np.outer(self._keep, self._keep)
        self._drift = np.diag(self._variance * (1 - self._keep**2))
        self._vehicle, self._phase = math.nan, 0.0
        self.reset()

    def reset(self) -> None:
        self._own = np.zeros(STATES)
        """By how much this vehicle's weights differ from the fleet's."""
        self._covariance = np.diag(self._variance)
        self._width = Width(self._usual_error)
        self._answer: tuple[Any, Any] = None, None

    def step(self, vehicle: float, phase: float, used_kwh: float, *summary: float) -> Floats:
        """As a reference: the energy, and its low and high bound, of the trip on the bus."""
        if vehicle != self._vehicle:
            self.reset()
        trip = dict(zip(SUMMARY, summary, strict=True))
        if phase == ARRIVED and self._phase != ARRIVED:
            self.learn(trip, used_kwh)
        self._vehicle, self._phase = vehicle, phase
        # A trip's plan is asked for every second, and its answer changes only with learning.
        if self._answer[0] != summary:
            self._answer = summary, self.predict(trip)
        return np.array(self._answer[1])

    def save_memory(self) -> dict[str, Any]:
        return {
            "vehicle": None if math.isnan(self._vehicle) else self._vehicle,
            "own": self._own.tolist(),
            "covariance": self._covariance.tolist(),
            "width": asdict(self._width),
        }

    def restore_memory(self, memory: dict[str, Any]) -> None:
        self.reset()
        self._vehicle = math.nan if memory["vehicle"] is None else float(memory["vehicle"])
        self._own = np.array(memory["own"], np.float64).reshape(STATES)
        self._covariance = np.array(memory["covariance"], np.float64).reshape(STATES, STATES)
        self._width = Width(**memory["width"])

    @classmethod
    def _features_for(cls, trips: Trips, recipe: Any) -> list[str]:
        return list(SUMMARY)

    @classmethod
    def _fit(cls, table: Floats, trips: Trips, recipe: Any, seed: int) -> dict[str, Any]:
        from predictors.energy.fleet_fit import fit_fleet

        return fit_fleet(table, trips)

    def _quantiles(self, table: Floats) -> Floats:
        _, energy_kwh, variance = self._expected(table[0])
        half_kwh = self._width.sigmas(self._quantile) * math.sqrt(variance)
        return np.array([[energy_kwh - half_kwh, energy_kwh, energy_kwh + half_kwh]])

    def _learn(self, row: Floats, energy_kwh: float) -> None:
        shared, expected_kwh, variance = self._expected(row)
        error_kwh = energy_kwh - expected_kwh
        error_sigmas = abs(error_kwh) / math.sqrt(variance)
        self._width.learn(error_sigmas, self._quantile)
        # A trip with a trailer, or a faulty sensor, moves the weights no more than a large error.
        variance *= max(error_sigmas / OUTLIER_SIGMAS, 1)
        gain = shared / variance
        self._own = self._keep * (self._own + gain * error_kwh)
        self._covariance = self._keep_both * (self._covariance - np.outer(gain, shared))
        self._covariance += self._drift
        self._answer = None, None

    def _expected(self, row: Floats) -> tuple[Floats, float, float]:
        """Of one trip: its energy's covariance with the weights, its mean and its variance."""
        terms = loadings(row)
        shared = self._covariance @ terms
        variance = terms @ shared + noise_terms(terms) @ self._noise
        return shared, float(terms @ (self._fleet + self._own)), max(float(variance), 1e-12)
