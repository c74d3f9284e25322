"""Holt-Winters with a season of a day, fitted by statsmodels."""

import warnings

import numpy as np
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from predictors.options import one_of
from predictors.traffic.base import (
    COVERAGE,
    DAY_H,
    HORIZON_H,
    WINDOW_DAYS,
    Floats,
    Forecast,
    Forecaster,
    filled,
    repeated,
)

_PATHS = 1000
_SMOOTHING = {"alpha": "smoothing_level", "beta": "smoothing_trend", "gamma": "smoothing_seasonal"}


class HoltWinters(Forecaster):
    """Equations 3 and 4. The interval is that of seeded simulated paths."""

    least_hours = 3 * DAY_H

    def __init__(self, *, seasonal: str = "additive", window_days: int = WINDOW_DAYS) -> None:
        super().__init__(window_days=window_days)
        self._seasonal = one_of("seasonal", seasonal, "additive", "multiplicative")
        self._smoothing: dict[str, float] = {}

    def _forecast(self, window: Floats) -> Forecast:
        counts = filled(window)
        if self._seasonal == "multiplicative":
            counts = counts.clip(0.5)  # it divides by them
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = ExponentialSmoothing(
                counts,
                trend="add",
                seasonal=self._seasonal,
                seasonal_periods=DAY_H,
                initialization_method="heuristic",
            )
            kept = self._smoothing if self._keeps_fit else {}
            fitted = model.fit(**kept, optimized=not kept)
            ahead = fitted.forecast(HORIZON_H)
            noise = np.random.default_rng(0).normal(size=(HORIZON_H, _PATHS)) * fitted.resid.std()
            paths = fitted.simulate(HORIZON_H, repetitions=_PATHS, random_errors=noise)
        if not (np.isfinite(ahead).all() and np.isfinite(paths).all()):
            return Forecast(repeated(window, DAY_H), fit={"failed": True})
        low, high = np.quantile(paths, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], axis=1)
        self._smoothing = {key: float(fitted.params[key]) for key in _SMOOTHING.values()}
        fit = {name: self._smoothing[key] for name, key in _SMOOTHING.items()}
        return Forecast(ahead, (low, high), {"seasonal": self._seasonal, **fit})
