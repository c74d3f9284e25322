"""The single networks that both papers compare with: BP, RBF and LSTM."""

import numpy as np

from predictors.speed.base import HORIZON_STEPS, Floats
from predictors.speed.layers import Dense, Radial, Recurrent
from predictors.speed.learned import Learned, ModelSource

RECENT_SAMPLES = 5
SEQUENCE_SAMPLES = 20


def recent(windows: Floats) -> Floats:
    """The last five samples, as the newest and the four changes that led to it."""
    last = windows[..., -RECENT_SAMPLES:]
    return np.concatenate([last[..., -1:], last[..., 1:] - last[..., :-1]], axis=-1)


def sequence(windows: Floats) -> Floats:
    """A row for each of the last samples: its value, and its change from the one before."""
    last = windows[..., -SEQUENCE_SAMPLES - 1 :]
    return np.stack([last[..., 1:], last[..., 1:] - last[..., :-1]], axis=-1)


class _SingleNetwork(Learned):
    quantities = ("speed", "grade")
    _layers: type[Dense | Radial | Recurrent]
    _width = RECENT_SAMPLES
    inputs = staticmethod(recent)

    def __init__(
        self, *, quantity: str = "speed", model: ModelSource = None, precision: str = "float64"
    ) -> None:
        super().__init__(quantity, model, precision)
        self._network = self._layers(self.model, "network", self._width, HORIZON_STEPS, precision)

    def _forecast(self, window: Floats) -> Floats:
        return np.asarray(window[-1] + self._network(self.inputs(window)))


class Bp(_SingleNetwork):
    """A back-propagation network with one hidden layer."""

    name = "bp"
    _layers = Dense


class Rbf(_SingleNetwork):
    """A network of Gaussian radial basis functions."""

    name = "rbf"
    _layers = Radial


class Lstm(_SingleNetwork):
    """A long short-term memory network, which reads the last 20 s afresh at every step."""

    name = "lstm"
    _layers = Recurrent
    _width = 2
    inputs = staticmethod(sequence)
