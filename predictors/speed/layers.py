"""Trained networks on numpy alone, in the precision of their input.

Each has a twin in `training.modules`, which writes the arrays that it reads.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from predictors.model_file import Model
from predictors.speed.base import Floats

INPUT_LIMIT = 8.0
"""In standard deviations. Beyond what it was trained on, a network only guesses."""

_MAX_WEIGHT = 1e7


def relu(values: Floats) -> Floats:
    return np.maximum(values, 0)


class _Network:
    def __init__(self, model: Model, prefix: str, inputs: int, outputs: int, dtype: Any) -> None:
        self._model, self._prefix, self._dtype = model, prefix, dtype
        self._mean, self._gain = self._read("mean", inputs), self._read("gain", inputs)
        self._scale = self._read("scale", outputs)

    def _read(self, name: str, *shape: int | None) -> Floats:
        return read_weights(self._model, f"{self._prefix}.{name}", shape, self._dtype)

    def _layer(self, name: str, inputs: int, outputs: int | None) -> tuple[Floats, Floats]:
        weight = self._read(f"{name}.weight", outputs, inputs)
        return weight.T, self._read(f"{name}.bias", len(weight))

    def _standardised(self, inputs: Floats) -> Floats:
        scaled = (inputs - self._mean) * self._gain
        return np.minimum(np.maximum(scaled, -INPUT_LIMIT), INPUT_LIMIT)


class Dense(_Network):
    def __init__(
        self,
        model: Model,
        prefix: str,
        inputs: int,
        outputs: int,
        dtype: Any,
        hidden_layers: int = 1,
        activation: Callable[[Floats], Floats] = np.tanh,
    ) -> None:
        super().__init__(model, prefix, inputs, outputs, dtype)
        self._activation = activation
        self._hidden = []
        for number in range(hidden_layers):
            self._hidden.append(self._layer(f"hidden.{number}", inputs, None))
            inputs = len(self._hidden[-1][1])
        self._weight, self._bias = self._layer("out", inputs, outputs)

    def __call__(self, inputs: Floats) -> Floats:
        values = self._standardised(inputs)
        for weight, bias in self._hidden:
            values = self._activation(values @ weight + bias)
        return (values @ self._weight + self._bias) * self._scale


class Radial(_Network):
    def __init__(self, model: Model, prefix: str, inputs: int, outputs: int, dtype: Any) -> None:
        super().__init__(model, prefix, inputs, outputs, dtype)
        self._centres = self._read("centres", None, inputs)
        self._sharpness = self._read("sharpness", len(self._centres)) ** 2
        self._weight, self._bias = self._layer("out", len(self._centres), outputs)

    def __call__(self, inputs: Floats) -> Floats:
        offsets = self._standardised(inputs)[..., None, :] - self._centres
        responses = np.exp(-(offsets**2).sum(axis=-1) * self._sharpness)
        return np.asarray((responses @ self._weight + self._bias) * self._scale)


class Recurrent(_Network):
    """One LSTM layer over a sequence, oldest row first, from an empty state."""

    def __init__(self, model: Model, prefix: str, inputs: int, outputs: int, dtype: Any) -> None:
        super().__init__(model, prefix, inputs, outputs, dtype)
        self._weight, self._bias = self._layer("out", self._units(), outputs)
        units = len(self._weight)
        # sigmoid(x) is (tanh(x / 2) + 1) / 2, so one tanh serves all four gates.
        halves = np.repeat([0.5, 0.5, 1.0, 0.5], units).astype(dtype)
        self._from_input = self._read("lstm.weight_ih_l0", 4 * units, inputs).T * halves
        self._from_state = self._read("lstm.weight_hh_l0", 4 * units, units).T * halves
        biases = [self._read(f"lstm.bias_{side}_l0", 4 * units) for side in ("ih", "hh")]
        self._gate_bias = (biases[0] + biases[1]) * halves
        self._halves, self._shifts = halves, 1 - halves

    def _units(self) -> int:
        return int(self._read("out.weight", None, None).shape[1])

    def __call__(self, sequence: Floats) -> Floats:
        n = len(self._weight)
        state = cell = np.zeros(n, dtype=self._dtype)
        for driven in self._standardised(sequence) @ self._from_input + self._gate_bias:
            gates = np.tanh(driven + state @ self._from_state) * self._halves + self._shifts
            cell = gates[n : 2 * n] * cell + gates[:n] * gates[2 * n : 3 * n]
            state = gates[3 * n :] * np.tanh(cell)
        return np.asarray((state @ self._weight + self._bias) * self._scale)


def read_weights(model: Model, name: str, shape: tuple[int | None, ...], dtype: Any) -> Floats:
    weights = model.array(name, *shape)
    if np.abs(weights.astype(np.float64)).max() > _MAX_WEIGHT:
        raise model.damaged(f"{name} holds numbers that no training gives")
    return weights.astype(dtype)
