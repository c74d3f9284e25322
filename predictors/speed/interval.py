"""Keeps an interval's coverage at its aim, whatever the drive, by learning from its misses."""

from collections import deque

import numpy as np

from predictors.speed.base import HORIZON_STEPS, Floats

COVERAGE = 0.9

_RATE = 0.01
"""One surprise is missed by ten forecasts. Much faster, and it would double the width."""
_MAX_LOG_FACTOR = 2.0


class Calibrator:
    """Adaptive conformal inference on the logarithm of the width, for each step ahead.

    A miss widens the interval nine times as much as a hit narrows it, which balances at 90%.
    """

    def __init__(self) -> None:
        self._log_factors = np.zeros(HORIZON_STEPS)
        self._open: deque[tuple[list[float], list[float]]] = deque(maxlen=HORIZON_STEPS)

    def factors(self) -> Floats:
        return np.exp(self._log_factors)

    def promise(self, low: Floats, high: Floats) -> None:
        self._open.appendleft((low.tolist(), high.tolist()))

    def learn(self, sample: float) -> None:
        """The sample is step 1 of the latest interval, step 2 of the one before, and so on."""
        missed = [not low[k] <= sample <= high[k] for k, (low, high) in enumerate(self._open)]
        self._log_factors[: len(missed)] += _RATE * (np.array(missed) - (1 - COVERAGE))
        np.clip(self._log_factors, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR, out=self._log_factors)
