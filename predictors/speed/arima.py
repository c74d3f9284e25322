"""Sliding-window ARIMA with a fixed structure, and FS-ARIMA (Ma et al., 2023)."""

from collections.abc import Sequence

import numpy as np

from predictors.speed.arma import ArmaFit, best_fit
from predictors.speed.base import HORIZON_STEPS, Floats, Forecaster, hold, require_whole
from predictors.speed.stationarity import differencing_order

WARM_UP_SAMPLES = 30
_MAX_ORDER = 4
_MAX_WINDOW = 100_000


class _WindowedArima(Forecaster):
    def __init__(
        self,
        quantity: str,
        window: int,
        precision: str,
        ar_orders: Sequence[int],
        ma_orders: Sequence[int],
    ) -> None:
        require_whole("window", window, WARM_UP_SAMPLES, _MAX_WINDOW)
        super().__init__(quantity, window, precision)
        self._ar_orders, self._ma_orders = ar_orders, ma_orders
        self._latest: tuple[int, ArmaFit] | None = None

    def diagnostics(self) -> dict[str, float] | None:
        """The last step's orders and Ljung-Box p-value, or None if it held the last sample."""
        if self._latest is None:
            return None
        d, fit = self._latest
        return {"p": len(fit.ar), "d": d, "q": len(fit.ma), "ljung_box_p": fit.ljung_box()[1]}

    def _differences(self, window: Floats) -> int:
        raise NotImplementedError

    def _forecast(self, window: Floats) -> Floats:
        self._latest = None
        resolution = self._quantity.resolution
        if len(window) < WARM_UP_SAMPLES or window.max() - window.min() < resolution:
            return hold(window)
        d = self._differences(window)
        series, last_values = window, []
        for _ in range(d):
            last_values.append(series[-1])
            series = series[1:] - series[:-1]
        # A constant in a differenced series would be a trend that never ends.
        fit = best_fit(
            series, self._ar_orders, self._ma_orders, with_constant=d == 0, ridge=resolution
        )
        if fit is None:
            return hold(window)
        self._latest = d, fit
        forecast = fit.forecast(HORIZON_STEPS)
        for last in reversed(last_values):
            forecast = last + np.cumsum(forecast)
        return forecast


class Arima(_WindowedArima):
    """ARIMA(p, d, q), refitted at every step. The defaults are the paper's baseline."""

    def __init__(
        self,
        *,
        quantity: str = "speed",
        window: int = 500,
        p: int = 2,
        d: int = 2,
        q: int = 1,
        precision: str = "float64",
    ) -> None:
        for name, order in (("p", p), ("d", d), ("q", q)):
            require_whole(name, order, 0, _MAX_ORDER)
        super().__init__(quantity, window, precision, [p], [q])
        self._d = d

    def _differences(self, window: Floats) -> int:
        return self._d


class FsArima(_WindowedArima):
    """ARIMA that chooses d by the ADF test, and p and q by BIC, at every step."""

    def __init__(
        self,
        *,
        quantity: str = "speed",
        window: int = 500,
        max_p: int = 4,
        max_d: int = 4,
        max_q: int = 2,
        precision: str = "float64",
    ) -> None:
        for name, order in (("max_p", max_p), ("max_d", max_d), ("max_q", max_q)):
            require_whole(name, order, 0, _MAX_ORDER)
        super().__init__(quantity, window, precision, range(max_p + 1), range(max_q + 1))
        self._max_d = max_d

    def _differences(self, window: Floats) -> int:
        return differencing_order(window, self._max_d, self._quantity.resolution)
