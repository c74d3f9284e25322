"""ARMA models fitted by two least-squares stages (Hannan-Rissanen) and ranked by BIC."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from predictors.speed.base import Floats
from predictors.speed.regression import coefficients, lags, triangle

LONG_AR_ORDER = 10
_LJUNG_BOX_LAGS = 10


@dataclass(frozen=True)
class ArmaFit:
    constant: float
    ar: Floats
    ma: Floats
    bic: float
    series: Floats
    shocks: Floats
    """The first stage's residuals, which stand in for the unobserved noise."""
    rows: int

    def forecast(self, steps: int) -> Floats:
        p, q = len(self.ar), len(self.ma)
        path = np.empty(p + steps, dtype=self.series.dtype)
        path[:p] = self.series[len(self.series) - p :]
        path[p:] = self.constant
        for ahead in range(min(q, steps)):
            path[p + ahead] += self.ma[ahead:] @ self.shocks[: ahead - q - 1 : -1]
        oldest_first = self.ar[::-1]
        for ahead in range(steps):
            path[p + ahead] += oldest_first @ path[ahead : ahead + p]
        return path[p:]

    def residuals(self) -> Floats:
        regressors = lags(self.series, len(self.ar), self.rows)
        regressors += lags(self.shocks, len(self.ma), self.rows)
        residuals = self.series[-self.rows :] - self.constant
        for weight, regressor in zip([*self.ar, *self.ma], regressors, strict=True):
            residuals = residuals - weight * regressor
        return residuals

    def ljung_box(self) -> tuple[float, float]:
        """The statistic and its p-value. A small p-value says the residuals are not white."""
        from scipy.special import chdtrc

        centred = self.residuals().astype(np.float64)
        centred -= centred.mean()
        n, energy = len(centred), float(centred @ centred)
        if energy == 0.0:
            return 0.0, 1.0
        count = min(_LJUNG_BOX_LAGS, n - 1)
        terms = [(centred[k:] @ centred[:-k] / energy) ** 2 / (n - k) for k in range(1, count + 1)]
        statistic = n * (n + 2) * float(sum(terms))
        return statistic, float(chdtrc(max(count - len(self.ar) - len(self.ma), 1), statistic))


def best_fit(
    series: Floats,
    ar_orders: Sequence[int],
    ma_orders: Sequence[int],
    *,
    with_constant: bool,
    ridge: float,
) -> ArmaFit | None:
    """The fit with the lowest BIC among those that do not explode, if there is one."""
    shocks = _long_ar_residuals(series, with_constant, ridge)
    # Every candidate is fitted to the same rows, or their BICs could not be compared.
    rows = len(shocks) - max(ma_orders)
    constant = [np.ones(rows, dtype=series.dtype)] * with_constant
    ar_columns = lags(series, max(ar_orders), rows)
    candidates = []
    for q in ma_orders:
        r = triangle([*constant, *lags(shocks, q, rows), *ar_columns, series[-rows:]], ridge)
        squares = (r[:, -1] ** 2).tolist()
        for p in ar_orders:
            count = with_constant + q + p
            bic = rows * math.log(sum(squares[count:]) / rows) + count * math.log(rows)
            candidates.append((bic, p, q, r))
    for bic, p, q, r in sorted(candidates, key=lambda candidate: candidate[:3]):
        weights = coefficients(r, with_constant + q + p)
        ma, ar = weights[with_constant : with_constant + q], weights[with_constant + q :]
        if is_stationary(ar.tolist()):
            level = float(weights[0]) if with_constant else 0.0
            return ArmaFit(level, ar, ma, bic, series, shocks, rows)
    return None


def is_stationary(ar: list[float]) -> bool:
    """Whether all roots are inside the unit circle, by Levinson's step-down recursion."""
    while ar:
        *rest, reflection = ar
        if not abs(reflection) < 1.0:
            return False
        ar = [
            (weight + reflection * mirrored) / (1.0 - reflection**2)
            for weight, mirrored in zip(rest, reversed(rest), strict=True)
        ]
    return True


def _long_ar_residuals(series: Floats, with_constant: bool, ridge: float) -> Floats:
    order = min(LONG_AR_ORDER, len(series) // 5)
    rows = len(series) - order
    regressors = [np.ones(rows, dtype=series.dtype)] * with_constant + lags(series, order, rows)
    weights = coefficients(triangle([*regressors, series[-rows:]], ridge), len(regressors))
    residuals: Floats = series[-rows:] - weights @ np.array(regressors)
    return residuals
