"""The fusion of a network's forecast with a Markov chain's trend (Liu et al., 2021)."""

from typing import Any

import numpy as np

from predictors.model_file import Model
from predictors.speed.base import HORIZON_STEPS, KMH_PER_MPS, Floats
from predictors.speed.layers import Dense, read_weights
from predictors.speed.learned import Learned, ModelSource
from predictors.speed.markov import Chain
from predictors.speed.networks import RECENT_SAMPLES, recent

FEATURES = 12
COMPONENTS = 5

# Each edge lies just off the round figure: cycles cruise at exactly 15, 50 and 70 km/h, where
# float32 and float64 would fall on different sides.
_EDGES_MPS = np.array([[0.997], [14.997], [29.997], [49.997], [69.997]]) / KMH_PER_MPS
_STEADY_MPS2 = 0.1003


def driving_features(window: Floats) -> list[float]:
    """The paper's Table II in the order of its Table IV, in km/h, m/s^2 and percent."""
    change = window[1:] - window[:-1]
    samples, steps = len(window), len(change)
    is_over = window > _EDGES_MPS
    moving, over_15, over_30, over_50, over_70 = is_over.sum(axis=1).tolist()
    rising = int(np.count_nonzero(change > _STEADY_MPS2))
    falling = int(np.count_nonzero(change < -_STEADY_MPS2))
    steady = int(np.count_nonzero((abs(change) <= _STEADY_MPS2) & is_over[0, 1:]))
    return [
        float(window.sum()) * KMH_PER_MPS / samples,
        float(window @ is_over[0]) * KMH_PER_MPS / max(moving, 1),
        float(change @ change) / steps - (float(window[-1] - window[0]) / steps) ** 2,
        *(
            100 * own / steps
            for own in (rising, falling, steady, steps - rising - falling - steady)
        ),
        float(change.max()),
        float(change.min()),
        *(100 * own / samples for own in (samples - over_15, over_15 - over_30, over_50 - over_70)),
    ]


class Components:
    """NN1's inputs: the principal components of the features, then the last five speeds."""

    def __init__(self, model: Model, dtype: Any) -> None:
        self._mean = read_weights(model, "pca.mean", (FEATURES,), dtype)
        self._loadings = read_weights(model, "pca.loadings", (FEATURES, COMPONENTS), dtype)

    def __call__(self, window: Floats) -> Floats:
        features = np.array(driving_features(window), dtype=window.dtype)
        return np.concatenate([(features - self._mean) @ self._loadings, recent(window)])


class FirstForecasts:
    """NN2's inputs: the speed, and the changes that NN1 and the chain forecast from it."""

    def __init__(self, model: Model, dtype: Any, seed: int, paths: int) -> None:
        self._components = Components(model, dtype)
        self._nn1 = Dense(model, "nn1", COMPONENTS + RECENT_SAMPLES, HORIZON_STEPS, dtype)
        self._chain = Chain(model, seed, paths)

    def __call__(self, window: Floats) -> Floats:
        primary = np.maximum(self._nn1(self._components(window)), -window[-1])
        trend = self._chain.changes_mps(*window[-2:].tolist())
        return np.concatenate([window[-1:], primary, trend], dtype=window.dtype)


class Fusion(Learned):
    name = "fusion"

    def __init__(
        self,
        *,
        quantity: str = "speed",
        model: ModelSource = None,
        seed: int = 0,
        paths: int = 1,
        precision: str = "float64",
    ) -> None:
        super().__init__(quantity, model, precision)
        self._first_forecasts = FirstForecasts(self.model, precision, seed, paths)
        self._nn2 = Dense(self.model, "nn2", 1 + 2 * HORIZON_STEPS, HORIZON_STEPS, precision)

    def _forecast(self, window: Floats) -> Floats:
        return np.asarray(window[-1] + self._nn2(self._first_forecasts(window)))
