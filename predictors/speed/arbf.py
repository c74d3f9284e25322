"""An RBF network that is fitted online, and chooses its structure by AIC or BIC."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from predictors.speed.base import HORIZON_STEPS, Floats, Forecaster, hold, require_whole

WARM_UP_SAMPLES = 60

_ORDERS = (2, 3, 5)
_WIDTHS = (1.5, 3.0, 6.0)
"""In standard deviations of the inputs."""
_SHAPES = list(itertools.product(_ORDERS, _WIDTHS))
_CENTRES_AT_A_TIME = 10
_RIDGE = 0.1
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


class _Fit(NamedTuple):
    score: float
    shape: tuple[int, float]
    centres: int
    factor: Floats
    """Cholesky's, of the responses followed by the targets."""
    newest: Floats


class Arbf(Forecaster):
    """Each step refits the best shape so far and one rival; the rivals take turns."""

    def __init__(
        self,
        *,
        quantity: str = "speed",
        window: int = 500,
        max_centres: int = 50,
        criterion: str = "bic",
        precision: str = "float64",
    ) -> None:
        require_whole("window", window, WARM_UP_SAMPLES, 10_000)
        require_whole("max_centres", max_centres, _CENTRES_AT_A_TIME, 200)
        if criterion not in ("aic", "bic"):
            raise ValueError(f"criterion is {criterion!r}; use aic or bic")
        super().__init__(quantity, window, precision)
        self._criterion = criterion
        self._shape = _SHAPES[0]
        self._rivals = 0
        self._latest: _Fit | None = None
        # Any first few of these are spread evenly over the window, so the networks are nested.
        self._places = np.arange(1, max_centres + 1) * _GOLDEN_SHARE % 1

    def structure(self) -> dict[str, float] | None:
        """The last step's choice, or None if it held the last sample."""
        if self._latest is None:
            return None
        order, width = self._latest.shape
        return {"order": order, "width": width, "centres": self._latest.centres}

    def _forecast(self, window: Floats) -> Floats:
        self._latest = None
        self._rivals += 1
        if len(window) < WARM_UP_SAMPLES or np.ptp(window) < self._quantity.resolution:
            return hold(window)
        inputs, targets, spread = self._examples(window)
        shapes = dict.fromkeys([self._shape, _SHAPES[self._rivals % len(_SHAPES)]])
        fits = [fit for shape in shapes if (fit := self._fit(shape, inputs, targets))]
        if not fits:
            return hold(window)
        self._latest = fit = min(fits, key=lambda fit: fit.score)
        self._shape, count = fit.shape, fit.centres + 1
        solve = lapack.strtrs if window.dtype == np.float32 else lapack.dtrtrs
        mix = solve(fit.factor[:count, :count], fit.newest[:count], lower=True)[0]
        return np.asarray(window[-1] + fit.factor[-HORIZON_STEPS:, :count] @ mix * spread)

    def _examples(self, window: Floats) -> tuple[Floats, Floats, float]:
        """A column for each second. The last ten have inputs, but no targets yet."""
        first, end = max(_ORDERS) - 1, len(window)
        changes = window[1:] - window[:-1]
        level = window[first:] - window.mean()
        spread = math.sqrt(changes @ changes / len(changes)) + self._quantity.resolution
        changes /= spread
        inputs = [level / (math.sqrt(level @ level / len(level)) + self._quantity.resolution)]
        inputs += [changes[first - 1 - lag : end - 1 - lag] for lag in range(first)]
        known = end - HORIZON_STEPS
        future = np.array([window[first + k : known + k] for k in range(1, HORIZON_STEPS + 1)])
        return np.array(inputs), (future - window[first:known]) / spread, spread

    def _fit(self, shape: tuple[int, float], inputs: Floats, targets: Floats) -> _Fit | None:
        order, width = shape
        rows = targets.shape[1]
        points = inputs[:order] / width
        most = min(len(self._places), max(rows // 4, _CENTRES_AT_A_TIME))
        centres = points[:, (self._places[:most] * rows).astype(int)].T
        # A constant, the Gaussians, then the targets.
        table = np.empty((1 + most + HORIZON_STEPS, inputs.shape[1]), dtype=inputs.dtype)
        table[0], table[-HORIZON_STEPS:, :rows] = 1, targets
        responses = np.matmul(centres, points, out=table[1 : 1 + most])
        responses -= (points * points).sum(axis=0) / 2
        responses -= (centres * centres).sum(axis=1, keepdims=True) / 2
        np.exp(responses, out=responses)
        gram = table[:, :rows] @ table[:, :rows].T
        gram.flat[:: len(gram) + 1] += _RIDGE
        factorise = lapack.spotrf if gram.dtype == np.float32 else lapack.dpotrf
        factor, failed = factorise(gram, lower=True)
        if failed:
            return None
        # What the first n columns leave unexplained is the sum of these from n on.
        squares = (factor[-HORIZON_STEPS:] ** 2).sum(axis=0).tolist()
        penalty = 2.0 if self._criterion == "aic" else math.log(rows)
        score, count = min(
            (rows * math.log(sum(squares[1 + n :]) / rows) + penalty * (n + order), n)
            for n in range(_CENTRES_AT_A_TIME, most + 1, _CENTRES_AT_A_TIME)
        )
        return _Fit(score, shape, count, factor, table[: 1 + most, -1])
