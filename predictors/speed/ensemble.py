"""The rig's own best speed forecaster: several networks, corrected online, with a 90% interval."""

import numpy as np

from predictors.speed.analogues import Analogues
from predictors.speed.base import HORIZON_STEPS, Floats
from predictors.speed.cues import CUES, cues
from predictors.speed.interval import Calibrator
from predictors.speed.layers import Dense, relu
from predictors.speed.learned import Learned, ModelSource

MEMBERS = 4
HIDDEN_LAYERS = 2
OUTPUTS = 3 * HORIZON_STEPS
"""The changes of speed, then their 5% and 95% quantiles."""

_LEAST_REACH_MPS = 0.01
_PARKED_S = 60


class Ensemble(Learned):
    name = "ensemble"

    def __init__(
        self, *, quantity: str = "speed", model: ModelSource = None, precision: str = "float64"
    ) -> None:
        super().__init__(quantity, model, precision)
        self._members = [
            Dense(self.model, f"member{number}", CUES, OUTPUTS, precision, HIDDEN_LAYERS, relu)
            for number in range(MEMBERS)
        ]
        self._analogues = Analogues(precision)
        self._calibrator = Calibrator()
        self._quantiles: Floats = np.zeros((2, HORIZON_STEPS))
        self._interval: tuple[Floats, Floats] | None = None

    def step(self, sample: float) -> Floats:
        forecast = super().step(sample)
        # A parked vehicle never misses, and would leave the interval too narrow for the drive.
        if np.ptp(self._history[-_PARKED_S:]) > self._quantity.resolution:
            self._calibrator.learn(sample)
        low, high = self._quantiles
        reach = np.maximum([forecast - low, high - forecast], _LEAST_REACH_MPS)
        below, above = (reach * self._calibrator.factors()).astype(forecast.dtype)
        self._interval = np.maximum(forecast - below, 0), forecast + above
        self._calibrator.promise(*self._interval)
        return forecast

    def interval(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds that go with the last step's forecast."""
        if self._interval is None:
            raise ValueError("there is no interval before the first step()")
        return self._interval

    def _forecast(self, window: Floats) -> Floats:
        inputs = cues(window[None])[0]
        changes = np.add.reduce([member(inputs) for member in self._members]) / MEMBERS
        speeds: Floats = window[-1] + changes.reshape(3, HORIZON_STEPS)
        speeds[0] = np.maximum(speeds[0], 0)
        speeds = speeds + self._analogues.correction(window, speeds[0])
        self._quantiles = speeds[1:]
        return np.asarray(speeds[0])
