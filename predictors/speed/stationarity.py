"""The augmented Dickey-Fuller test, with a constant and a fixed number of lags."""

import math

import numpy as np

from predictors.speed.base import Floats
from predictors.speed.regression import lags, triangle

ADF_LAGS = 4

# MacKinnon (2010), "Critical Values for Cointegration Tests": constant, no trend, 5%.
_CRITICAL_POLYNOMIAL = (-2.86154, -2.8903, -4.234, -40.04)


def adf_statistic(series: Floats, ridge: float) -> float:
    changes = series[1:] - series[:-1]
    rows = len(changes) - ADF_LAGS
    constant = np.ones(rows, dtype=series.dtype)
    level = series[ADF_LAGS:-1]
    r = triangle([constant, *lags(changes, ADF_LAGS, rows), level, changes[-rows:]], ridge)
    # With the level as the last regressor, its t statistic can be read off R.
    residual_deviation = abs(float(r[-1, -1])) / math.sqrt(rows - ADF_LAGS - 2)
    return math.copysign(1.0, r[-2, -2]) * float(r[-2, -1]) / residual_deviation


def adf_critical_value(samples: int) -> float:
    rows = samples - 1 - ADF_LAGS
    return sum(term / rows**power for power, term in enumerate(_CRITICAL_POLYNOMIAL))


def differencing_order(series: Floats, max_order: int, ridge: float) -> int:
    """The fewest differences that reject a unit root at 5%, or `max_order` if none does."""
    for order in range(max_order):
        if adf_statistic(series, ridge) < adf_critical_value(len(series)):
            return order
        series = series[1:] - series[:-1]
    return max_order
