"""Rolling origin: every forecast is made from the window before it, and judged on what followed."""

from typing import Any

import numpy as np

from predictors.traffic.base import HORIZON_H, Floats, Forecast

LEAST_KNOWN_SHARE = 0.8


def origins_of(counts: Floats, window_h: int, every_h: int) -> list[int]:
    """The first hours of the forecasts whose window is mostly there, and that can be judged."""
    known = np.concatenate([[0], np.cumsum(~np.isnan(counts))])
    return [
        origin
        for origin in range(window_h, len(counts) - HORIZON_H + 1, every_h)
        if known[origin] - known[origin - window_h] >= LEAST_KNOWN_SHARE * window_h
        and known[origin + HORIZON_H] > known[origin]
    ]


def metrics_of(forecasts: list[Forecast], truth: Floats) -> dict[str, Any]:
    """`truth` has a row for each forecast. Missing hours are not judged. Ratios are fractions."""
    is_known = ~np.isnan(truth)
    real = truth[is_known]
    errors = np.array([own.counts for own in forecasts])[is_known] - real
    is_positive = real > 0
    metrics = {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "r2": float(1 - np.mean(errors**2) / real.var()) if real.var() else None,
        "mape": float(np.mean(abs(errors[is_positive]) / real[is_positive]))
        if real.any()
        else None,
        "mean_relative_deviation": float(abs(errors).sum() / real.sum()) if real.any() else None,
        "origins": len(forecasts),
    }
    if rows := [row for row, own in enumerate(forecasts) if own.bounds]:
        low, high = np.array([forecasts[row].bounds for row in rows]).swapaxes(0, 1)
        is_inside = (low <= truth[rows]) & (truth[rows] <= high)
        metrics["coverage"] = float(is_inside[is_known[rows]].mean())
        metrics["width"] = float(np.mean(high - low))
    return metrics
