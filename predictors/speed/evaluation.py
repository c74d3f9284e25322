"""Measures forecasts against the samples that followed them."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from predictors.speed.base import HORIZON_STEPS, Floats

HORIZONS = (4, 6, 8, 10)


def forecast_errors(forecasts: Floats, series: Floats, first_origin: int = 0) -> Floats:
    """A row of errors at steps 1 to 10 for every origin whose whole future is known."""
    if len(series) <= first_origin + HORIZON_STEPS:
        return np.zeros((0, HORIZON_STEPS))
    future = sliding_window_view(series[first_origin + 1 :], HORIZON_STEPS)
    return np.asarray(forecasts[first_origin:-HORIZON_STEPS] - future)


def armse(errors: Floats, horizons: Sequence[int] = HORIZONS) -> dict[str, float]:
    """The RMSE of one forecast over steps 1 to H, averaged over the origins."""
    return {str(h): float(np.sqrt((errors[:, :h] ** 2).mean(axis=1)).mean()) for h in horizons}


def error_shape(errors: Floats) -> dict[str, float | None]:
    """Of all errors together. Kurtosis is the excess: 0 for a normal distribution."""
    centred = errors - errors.mean()
    variance = float((centred**2).mean())
    if variance < 1e-24:
        return {"variance": variance, "skewness": None, "kurtosis": None}
    standard = centred / variance**0.5
    return {
        "variance": variance,
        "skewness": float((standard**3).mean()),
        "kurtosis": float((standard**4).mean()) - 3,
    }


def interval_quality(low_errors: Floats, high_errors: Floats) -> dict[str, float]:
    """From the `forecast_errors` of each bound: the share of samples inside, and the mean width."""
    return {
        "coverage": float(((low_errors <= 0) & (high_errors >= 0)).mean()),
        "width": float((high_errors - low_errors).mean()),
    }
