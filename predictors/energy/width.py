"""How wide `energy`'s interval is for one vehicle, in standard deviations of the filter."""

import math
from dataclasses import dataclass

from predictors.energy.base import COVERAGE

_PRIOR_TRIPS, _MEMORY_TRIPS = 4, 50
_LARGEST_STEP = 5.0
_TRACKING_RATE, _MAX_LOG_WIDENING = 0.1, 5.0


@dataclass
class Width:
    usual_error: float
    """The vehicle's mean absolute error, which begins as the fleet's."""
    trips: int = 0
    log_widening: float = 0.0

    def sigmas(self, quantile: float) -> float:
        """`quantile` is the conformal one, of errors as multiples of the usual error."""
        return quantile * self.usual_error * math.exp(self.log_widening)

    def learn(self, error_sigmas: float, quantile: float) -> None:
        # Adaptive conformal inference: misses widen the interval and hits narrow it, so that
        # over many trips the share of misses is as stated, whatever the errors are like.
        is_miss = error_sigmas > self.sigmas(quantile)
        widening = self.log_widening + _TRACKING_RATE * (is_miss - (1 - COVERAGE))
        self.log_widening = min(max(widening, -_MAX_LOG_WIDENING), _MAX_LOG_WIDENING)
        # That alone would take hundreds of trips to narrow it for a vehicle with small errors.
        self.trips += 1
        share = 1 / min(_PRIOR_TRIPS + self.trips, _MEMORY_TRIPS)
        step = min(error_sigmas, _LARGEST_STEP * self.usual_error) - self.usual_error
        self.usual_error = max(self.usual_error + share * step, 1e-6)
