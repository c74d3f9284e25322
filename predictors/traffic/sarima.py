"""Seasonal ARIMA with a period of a day, fitted by statsmodels."""

import itertools
import math
import re
import warnings
from typing import Any

import numpy as np
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.stattools import adfuller

from predictors.options import one_of, whole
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

Order = tuple[int, ...]
"""p, d, q, P, D, Q."""

_Fit = tuple[Order, Floats, dict[str, Any]]

_CRITERIA = ("aic", "aicc", "bic")
_LEVEL = 0.05
_TOLERANCE = 1e10
"""In units of a float's precision: the criteria then stand to about 0.01."""
_LJUNG_BOX_LAGS = DAY_H


class Sarima(Forecaster):
    """The order is searched on the first full window, and kept. Until then it is the paper's."""

    least_hours = 3 * DAY_H

    def __init__(
        self,
        *,
        order: str | None = None,
        criterion: str = "aic",
        max_order: int = 1,
        window_days: int = WINDOW_DAYS,
    ) -> None:
        super().__init__(window_days=window_days)
        self._criterion = one_of("criterion", criterion, *_CRITERIA)
        self._max_order = whole("max_order", max_order, 0, 3)
        self._order = None if order is None else _parsed(order)
        self._search: list[dict[str, Any]] = []
        self._latest: _Fit | None = None

    def _forecast(self, window: Floats) -> Forecast:
        counts = filled(window)
        # The optimiser finds its way better on numbers near 1; the criteria are put back below.
        scale = float(counts.std())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if not (self._keeps_fit and self._latest):
                self._latest = self._fit(counts, scale, is_full=len(window) == self.window_h)
            if self._latest is None:
                return Forecast(repeated(window, DAY_H), fit={"failed": True})
            order, parameters, fit = self._latest
            whole_model = _model(counts / scale, order, differenced=False)
            ahead = whole_model.filter(parameters, cov_type="none").get_forecast(HORIZON_H)
            low, high = ahead.conf_int(alpha=1 - COVERAGE).T * scale
        if not np.isfinite([low, high]).all():
            return Forecast(repeated(window, DAY_H), fit={"failed": True})
        return Forecast(ahead.predicted_mean * scale, (low, high), fit)

    def _fit(self, counts: Floats, scale: float, *, is_full: bool) -> _Fit | None:
        adf = _adf(counts)
        if self._order is None and is_full:
            self._order = self._best_order(counts, scale, int(adf["p"] >= _LEVEL))
        order = self._order or (1, 0, 0, 0, 1, 1)
        fitted = _fitted(counts / scale, order)
        if fitted is None:
            return None
        used = order[0] + order[2] + order[3] + order[5]
        test = acorr_ljungbox(fitted.resid, [_LJUNG_BOX_LAGS], model_df=used)
        fit = {
            **_described(order, fitted, scale),
            "adf": adf,
            "ljung_box_p": float(np.nan_to_num(test["lb_pvalue"].iloc[0])),
            "search": self._search,
        }
        return order, fitted.params, fit

    def _best_order(self, counts: Floats, scale: float, d: int) -> Order | None:
        """D is 1 throughout, since criteria of differently differenced series do not compare."""
        found = {}
        for p, q, seasonal_p, seasonal_q in itertools.product(
            *[range(self._max_order + 1)] * 2, *[range(2)] * 2
        ):
            order = (p, d, q, seasonal_p, 1, seasonal_q)
            if (fitted := _fitted(counts / scale, order)) is not None:
                found[order] = _described(order, fitted, scale)
        ranked = sorted(found, key=lambda order: found[order][self._criterion])
        self._search = [found[order] for order in ranked]
        return ranked[0] if ranked else None


def _model(counts: Floats, order: Order, *, differenced: bool) -> Any:
    return SARIMAX(
        counts,
        order=order[:3],
        seasonal_order=(*order[3:], DAY_H),
        trend="n" if order[1] + order[4] else "c",
        simple_differencing=differenced,
    )


def _fitted(counts: Floats, order: Order) -> Any:
    """On the differenced series, which halves the filter's state."""
    try:
        model = _model(counts, order, differenced=True)
        fitted = model.fit(disp=False, cov_type="none", factr=_TOLERANCE)
    except (np.linalg.LinAlgError, ValueError, IndexError):
        return None
    return fitted if math.isfinite(fitted.aicc) else None


def _described(order: Order, fitted: Any, scale: float) -> dict[str, Any]:
    shift = 2 * fitted.nobs * math.log(scale)
    name = "({},{},{})({},{},{})".format(*order) + f"[{DAY_H}]"
    return {"order": name, **{key: float(getattr(fitted, key) + shift) for key in _CRITERIA}}


def _adf(counts: Floats) -> dict[str, float]:
    """With the lag order of the paper's table 2: the cube root of the length."""
    lags = int((len(counts) - 1) ** (1 / 3))
    statistic, p = np.nan_to_num(tuple(adfuller(counts, lags, autolag=None))[:2])
    return {"statistic": float(statistic), "lags": lags, "p": float(p)}


def _parsed(order: object) -> Order:
    text = str(order).removesuffix(f"[{DAY_H}]")
    numbers = tuple(int(own) for own in re.findall(r"\d", text))
    is_plain = re.fullmatch(r"[\s(\[]*(\d[\s,()\[\]]+){5}\d[\s)\]]*", text)
    if not is_plain or max(numbers) > 3 or max(numbers[1], *numbers[3:]) > 2:
        raise ValueError(
            f"order must be p,d,q,P,D,Q as in 1,0,0,0,1,1, with p and q up to 3 and the others "
            f"up to 2, not {order!r:.80}"
        )
    return numbers
