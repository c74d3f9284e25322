"""The paper's filters, each of which says what it dropped and why."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from predictors.energy.drive import Floats, Mask
from predictors.energy.features import DAY_S
from predictors.energy.trips import Trips
from predictors.options import within

MAX_LOSS, MAX_MISMATCH = 0.1, 0.3
DAILY_RANGE_KM = (1.0, 600.0)
MAX_LEVERAGE_TIMES_N, MAX_STUDENTIZED = 6.0, 3.0
LEVELS = ("raw", "with-outliers", "full")
"""The three datasets of Table V."""


@dataclass(frozen=True)
class Dropped:
    step: str
    why: str
    trips: list[str]

    def fields(self) -> dict[str, Any]:
        return {"step": self.step, "why": self.why, "dropped": len(self.trips), "trips": self.trips}


@dataclass(frozen=True)
class Limits:
    max_loss: float = MAX_LOSS
    max_mismatch: float = MAX_MISMATCH
    max_gap_s: float | None = None

    def __post_init__(self) -> None:
        within("max_loss", self.max_loss, 0, 1)
        within("max_mismatch", self.max_mismatch, 0, 1)
        if self.max_gap_s is not None:
            within("max_gap_s", self.max_gap_s, 0, DAY_S)


class Sieve:
    """Holds the trips that are left, and a record of each step."""

    def __init__(self, trips: Trips) -> None:
        self.trips = trips
        self.steps: list[Dropped] = []
        self._all, self._is_left = trips, np.full(len(trips), True)

    def unmeasured(self) -> "Sieve":
        why = "no voltage and current, or no known sign"
        return self._drop("unmeasured", why, np.isnan(self.trips.energy_kwh))

    def missing_data(self, limits: Limits) -> "Sieve":
        """The only filters that a test trip passes through. None looks at its energy."""
        why = f"over {limits.max_loss:.0%} of the samples are missing"
        self._drop("loss", why, self.trips.loss > limits.max_loss)
        if limits.max_gap_s is not None:
            why = f"nothing was logged for over {limits.max_gap_s:g} s"
            self._drop("gap", why, self.trips.longest_gap_s > limits.max_gap_s)
        why = f"moving without current in over {limits.max_mismatch:.0%} of the samples"
        return self._drop("mismatch", why, self.trips.mismatch > limits.max_mismatch)

    def daily_range(self) -> "Sieve":
        """A trip that an earlier step dropped was still driven, and counts towards its day."""
        trips, (low_km, high_km) = self._all, DAILY_RANGE_KM
        vehicle = np.unique(trips.vehicle, return_inverse=True)[1]
        keys = np.column_stack([vehicle, np.nan_to_num(trips.start_s) // DAY_S])
        day = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        day_km = np.bincount(day, trips.features["distance"])[day] / 1000
        is_odd = ((day_km < low_km) | (day_km > high_km)) & ~np.isnan(trips.start_s)
        why = f"the vehicle went under {low_km:g} or over {high_km:g} km that day"
        why += " (trips without a date are kept)" * bool(np.isnan(trips.start_s).any())
        return self._drop("daily range", why, is_odd[self._is_left])

    def outliers(self) -> "Sieve":
        count = len(self.trips)
        leverage, residual = influence(self.trips.features["distance"], self.trips.energy_kwh)
        is_far = leverage * count > MAX_LEVERAGE_TIMES_N
        self._drop("leverage", f"an extreme distance: over {MAX_LEVERAGE_TIMES_N:g}/N", is_far)
        why = f"an extreme energy for its distance: over {MAX_STUDENTIZED:g} studentized"
        return self._drop("residual", why, np.abs(residual[~is_far]) > MAX_STUDENTIZED)

    def _drop(self, step: str, why: str, is_dropped: Mask) -> "Sieve":
        self.steps.append(Dropped(step, why, self.trips.name[is_dropped].tolist()))
        self._is_left[self._is_left] = ~is_dropped
        self.trips = self.trips[~is_dropped]
        return self


def clean(trips: Trips, limits: Limits, level: str = "full") -> Sieve:
    """Trips to train on. Even the paper's raw dataset has passed the daily range."""
    sieve = Sieve(trips).unmeasured()
    if level != "raw":
        sieve.missing_data(limits)
    sieve.daily_range()
    return sieve.outliers() if level == "full" else sieve


def influence(distance_m: Floats, energy_kwh: Floats) -> tuple[Floats, Floats]:
    """Equations 3 and 4: each trip's leverage and studentized residual, on a line over distance."""
    count = len(distance_m)
    if count < 3 or not np.ptp(distance_m):
        return np.zeros(count), np.zeros(count)
    x, y = distance_m - distance_m.mean(), energy_kwh - energy_kwh.mean()
    leverage = 1 / count + x**2 / (x @ x)
    residual = y - x * (x @ y) / (x @ x)
    # The floor keeps rounding errors on a perfect line from being outliers.
    variance = max(residual @ residual / (count - 2), 1e-18)
    return leverage, residual / np.sqrt(variance * np.maximum(1 - leverage, 1e-12))
