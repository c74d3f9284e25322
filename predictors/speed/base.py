"""What every speed and gradient forecaster shares: units, history and physical limits."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

HORIZON_STEPS = 10
KMH_PER_MPS = 3.6


@dataclass(frozen=True)
class Quantity:
    """The unit of a series, and what a road vehicle can do with it in one second."""

    unit: str
    low: float
    high: float
    max_fall: float
    max_rise: float
    resolution: float
    """Differences below this are noise; it keeps fits to flat stretches well posed."""


QUANTITIES = {
    "speed": Quantity("m/s", low=0.0, high=70.0, max_fall=8.0, max_rise=4.0, resolution=1e-3),
    "grade": Quantity("fraction", -0.4, 0.4, max_fall=0.03, max_rise=0.03, resolution=1e-5),
}


class Forecaster(ABC):
    """Call `step` once a second with the newest sample; it returns the next ten."""

    step_s = 1.0

    def __init__(self, quantity: str, window: int, precision: str, padded: bool = False) -> None:
        if quantity not in QUANTITIES:
            raise ValueError(f"quantity is {quantity!r}; use one of {', '.join(QUANTITIES)}")
        if precision not in ("float32", "float64"):
            raise ValueError(f"precision is {precision!r}; use float32 or float64")
        self._quantity = QUANTITIES[quantity]
        self.input_units = (self._quantity.unit,)
        self.output_unit = self._quantity.unit
        self._history: Floats = np.zeros(window, dtype=precision)
        self._filled = 0
        self._is_padded = padded

    def step(self, sample: float) -> Floats:
        if not math.isfinite(sample):
            raise ValueError(f"the sample is {sample}; a forecast needs a finite number")
        if self._is_padded and not self._filled:
            self._history[:], self._filled = sample, len(self._history)
        self._history[:-1] = self._history[1:]
        self._history[-1] = sample
        self._filled = min(self._filled + 1, len(self._history))
        window = self._history[-self._filled :]
        return self._plausible(self._forecast(window), window)

    @abstractmethod
    def _forecast(self, window: Floats) -> Floats:
        """The method's own forecast from the history, oldest sample first."""

    def _plausible(self, forecast: Floats, window: Floats) -> Floats:
        limits = self._quantity
        previous = float(window[-1])
        # A fit to the first few moving samples can promise a sprint that this drive never showed.
        steepest = float(np.abs(window[1:] - window[:-1]).max(initial=0.0))
        fall, rise = min(limits.max_fall, steepest), min(limits.max_rise, steepest)
        # A vehicle that is already past the upper limit may stay there.
        high = max(limits.high, previous)
        path = []
        for value in forecast.tolist():
            reachable = min(max(value, previous - fall), previous + rise)
            previous = min(max(reachable, limits.low), high)
            path.append(previous)
        return np.array(path, dtype=self._history.dtype)


def hold(window: Floats) -> Floats:
    return np.full(HORIZON_STEPS, window[-1])


def require_whole(name: str, value: object, low: int, high: int) -> None:
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError(f"{name} is {value!r}; use a whole number from {low} to {high}")
