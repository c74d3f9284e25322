"""A trip's summary as terms whose weighted sum is its energy."""

from typing import Any

import numpy as np

from predictors.energy.drive import Floats
from predictors.energy.physics import ElectricCar

_HEATED_BELOW_K, _COOLED_ABOVE_K = 288.15, 293.15

NOMINAL = {**ElectricCar().joules_per(), "heating": 60.0, "cooling": 40.0, "cold rolling": 2.0}
"""Joules for a unit of each term. The last three are a kelvin for a second, or for a metre."""


def mechanical_terms(summaries: Floats) -> Floats:
    """Those of equations 5 and 6, in the order of `ElectricCar.joules_per`."""
    return terms_of(summaries)[:, :5]


def terms_of(summaries: Floats) -> Floats:
    """From one row, or many, in the order of `SUMMARY`."""
    columns: Any = summaries.tolist() if summaries.ndim == 1 else summaries.T  # floats are quicker
    distance_m, duration_s, air_mps, rise_m, braking_jpkg, ambient_k = columns
    # Without a thermometer the temperature is 0 K, which must not turn the heater on.
    cold_k = (_HEATED_BELOW_K - ambient_k) * ((ambient_k < _HEATED_BELOW_K) & (ambient_k > 0))
    hot_k = (ambient_k - _COOLED_ABOVE_K) * (ambient_k > _COOLED_ABOVE_K)
    mechanical = [distance_m, distance_m * air_mps**2, rise_m, braking_jpkg, duration_s]
    return np.array([*mechanical, duration_s * cold_k, duration_s * hot_k, distance_m * cold_k]).T
