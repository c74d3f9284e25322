"""Corrects a forecast by the errors that were made in like moments of the same drive."""

import math
from collections import deque

import numpy as np

from predictors.speed.base import HORIZON_STEPS, Floats

MEMORY_S = 1800

_PRIOR_WEIGHT = 5.0
"""Of the belief that the forecast needs no correction. One like moment weighs about 1."""
_SMALL_ERROR_MPS = 0.3


class Analogues:
    def __init__(self, precision: str) -> None:
        self._moments = np.zeros((4, MEMORY_S), dtype=precision)
        self._errors = np.zeros((MEMORY_S, HORIZON_STEPS), dtype=precision)
        self._weights = np.zeros(MEMORY_S, dtype=precision)
        self._stored = 0
        self._open: deque[tuple[Floats, Floats]] = deque()

    def correction(self, window: Floats, forecast: Floats) -> Floats:
        """Call it at every step, with the forecast that was made from this window."""
        if len(self._open) == HORIZON_STEPS:
            earlier, promised = self._open.popleft()
            self._store(earlier, window[-HORIZON_STEPS:] - promised)
        moment = _moment(window)
        self._open.append((moment, forecast))
        weights = np.square(self._moments - moment[:, None]).sum(axis=0)
        # exp() is very slow where it underflows.
        weights = np.exp(-np.minimum(weights, 80) / 2) * self._weights
        return np.asarray(weights @ self._errors / (weights.sum() + _PRIOR_WEIGHT))

    def _store(self, moment: Floats, error: Floats) -> None:
        place = self._stored % MEMORY_S
        self._moments[:, place], self._errors[place] = moment, error
        # Weighted like this, the mean is near the median, which one surprise does not move.
        self._weights[place] = 1 / (math.sqrt(error @ error / HORIZON_STEPS) + _SMALL_ERROR_MPS)
        self._stored += 1


def _moment(window: Floats) -> Floats:
    """The speed and three spans of acceleration, scaled so that moments 1 apart are still alike."""
    first, second, third, now = window[[-9, -4, -2, -1]].tolist()
    accelerations = (now - third) / 0.4, (third - second) / 2 / 0.6, (second - first) / 5 / 0.6
    return np.array([math.sqrt(abs(now) + 0.01) / 0.2, *accelerations], dtype=window.dtype)
