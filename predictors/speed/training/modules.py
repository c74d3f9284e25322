"""The networks in torch. Their `state_dict` is what `predictors.speed.layers` reads."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from predictors.speed.layers import INPUT_LIMIT
from predictors.speed.training.chain import Arrays
from predictors.speed.training.examples import Examples

_LEAST_SPREAD = 1e-6
_KMEANS_ROUNDS = 20
_KMEANS_ROWS = 20_000


class Network(nn.Module):
    mean: Tensor
    gain: Tensor
    scale: Tensor

    def __init__(self, examples: Examples, sets_of_outputs: int = 1) -> None:
        super().__init__()
        inputs = examples.inputs.reshape(-1, examples.inputs.shape[-1])
        spread = inputs.std(axis=0, dtype=np.float64)
        buffers = {
            "mean": inputs.mean(axis=0, dtype=np.float64),
            # An input that never changed in training says nothing later either.
            "gain": (spread > _LEAST_SPREAD) / np.maximum(spread, _LEAST_SPREAD),
            "scale": np.tile(examples.changes.std(axis=0) + _LEAST_SPREAD, sets_of_outputs),
        }
        for name, values in buffers.items():
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32))

    def standardised(self, inputs: Tensor) -> Tensor:
        return ((inputs - self.mean) * self.gain).clamp(-INPUT_LIMIT, INPUT_LIMIT)

    def arrays(self, prefix: str) -> Arrays:
        return {f"{prefix}.{name}": own.numpy().copy() for name, own in self.state_dict().items()}


class Dense(Network):
    def __init__(
        self,
        examples: Examples,
        hidden_units: Sequence[int],
        activation: Callable[[Tensor], Tensor] = torch.tanh,
        sets_of_outputs: int = 1,
    ) -> None:
        super().__init__(examples, sets_of_outputs)
        widths = [len(self.mean), *hidden_units]
        self.hidden = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.out = nn.Linear(widths[-1], len(self.scale))
        self._activation = activation
        self.blur = torch.zeros(len(self.mean))
        """The noise on each input while training, in standard deviations."""

    def forward(self, inputs: Tensor) -> Tensor:
        values = self.standardised(inputs)
        if self.training and self.blur.any():
            values = values + self.blur * torch.randn(values.shape)
        for layer in self.hidden:
            values = self._activation(layer(values))
        return self.scale.mul(self.out(values))


class Radial(Network):
    """The centres start from k-means, and then move with the other weights."""

    def __init__(self, examples: Examples, units: int) -> None:
        super().__init__(examples)
        inputs = torch.from_numpy(examples.inputs)
        points = self.standardised(inputs[torch.randperm(len(inputs))[:_KMEANS_ROWS]])
        centres = points[:units] + 0.01 * torch.randn(units, points.shape[1])
        for _ in range(_KMEANS_ROUNDS):
            nearest = torch.cdist(points, centres).argmin(dim=1)
            # Each centre counts as one of its own points, so that none is left without any.
            counts = torch.bincount(nearest, minlength=units) + 1
            centres = centres.index_add(0, nearest, points) / counts[:, None]
        self.centres = nn.Parameter(centres)
        self.sharpness = nn.Parameter(torch.full((units,), 0.5))
        self.out = nn.Linear(units, len(self.scale))

    def forward(self, inputs: Tensor) -> Tensor:
        offsets = self.standardised(inputs)[..., None, :] - self.centres
        # exp() is very slow where it underflows.
        exponents = (offsets.square().sum(dim=-1) * self.sharpness.square()).clamp(max=30)
        return self.scale.mul(self.out(torch.exp(-exponents)))


class Recurrent(Network):
    def __init__(self, examples: Examples, units: int) -> None:
        super().__init__(examples)
        self.lstm = nn.LSTM(len(self.mean), units, batch_first=True)
        self.out = nn.Linear(units, len(self.scale))

    def forward(self, sequences: Tensor) -> Tensor:
        states, _ = self.lstm(self.standardised(sequences))
        return self.scale.mul(self.out(states[:, -1]))
