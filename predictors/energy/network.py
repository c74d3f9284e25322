"""The quantile regression neural network, and its adaptation by equation 11."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from predictors.energy.base import (
    QUANTILES,
    EnergyPredictor,
    ModelSource,
    Recipe,
    held_out,
    spread_of,
)
from predictors.energy.drive import Floats
from predictors.energy.trips import Trips
from predictors.options import whole, within

HIDDEN_UNITS = (256, 64, 32, 32, 8)
_BATCH_TRIPS, _STEPS_PER_LOOK, _PATIENT_LOOKS = 64, 250, 12


@dataclass(frozen=True)
class NetworkRecipe(Recipe):
    learning_rate: float = 1e-5
    l2: float = 5e-4
    steps: int = 30_000
    """At most. The paper does not say how long it trains."""

    def __post_init__(self) -> None:
        super().__post_init__()
        within("learning_rate", self.learning_rate, 1e-9, 1)
        within("l2", self.l2, 0, 1)
        whole("steps", self.steps, 1, 10_000_000)


class Qrnn(EnergyPredictor):
    trained_as, recipe = "qrnn", NetworkRecipe

    def __init__(self, model: ModelSource = None) -> None:
        super().__init__(model)
        array, widths = self._model.array, (len(self.features), *HIDDEN_UNITS, 3)
        self._mean, self._spread = array("mean", widths[0]), array("spread", widths[0])
        self._unit_kwh = float(array("unit_kwh", 1)[0])
        if min(self._spread.min(), self._unit_kwh) <= 0:
            raise self._model.damaged("its scales are not positive")
        self._layers = [
            (
                array(f"weights_{k}", *shape).astype(float),
                array(f"bias_{k}", shape[1]).astype(float),
            )
            for k, shape in enumerate(pairwise(widths))
        ]

    def _before_last_hidden(self, table: Floats) -> Floats:
        values = (table - self._mean) / self._spread
        for weights, bias in self._layers[:-2]:
            values = np.maximum(values @ weights + bias, 0)
        return np.asarray(values)

    def _quantiles(self, table: Floats) -> Floats:
        (weights, bias), (out_weights, out_bias) = self._layers[-2:]
        hidden = np.maximum(self._before_last_hidden(table) @ weights + bias, 0)
        return np.asarray((hidden @ out_weights + out_bias) * self._unit_kwh)

    @classmethod
    def _fit(cls, table: Floats, trips: Trips, recipe: NetworkRecipe, seed: int) -> dict[str, Any]:
        mean, spread = table.mean(axis=0), spread_of(table)
        unit_kwh = spread_of(trips.energy_kwh[:, None])
        layers = _descend((table - mean) / spread, trips.energy_kwh / unit_kwh, recipe, seed)
        return {"mean": mean, "spread": spread, "unit_kwh": unit_kwh, **layers}


class QrnnOnline(Qrnn):
    """After each trip, one step of gradient descent on the hidden layer next to the output."""

    adapts = True

    def __init__(self, model: ModelSource = None, online_rate: float = 0.001) -> None:
        super().__init__(model)
        self._rate = within("online_rate", online_rate, 0, 1)
        self._global = self._layers[-2]

    def reset(self) -> None:
        self._layers[-2] = self._global

    def _learn(self, row: Floats, energy_kwh: float) -> None:
        (weights, bias), (out_weights, out_bias) = self._layers[-2:]
        inputs = self._before_last_hidden(row)
        hidden = np.maximum(inputs @ weights + bias, 0)
        is_high = hidden @ out_weights + out_bias > energy_kwh / self._unit_kwh
        step = self._rate * (out_weights @ (is_high - QUANTILES)) * (hidden > 0)
        self._layers[-2] = weights - np.outer(inputs, step), bias - step


def _descend(table: Floats, energy: Floats, recipe: NetworkRecipe, seed: int) -> dict[str, Any]:
    import torch

    inputs, truth, levels = (torch.tensor(own).float() for own in (table, energy, QUANTILES))
    is_held = torch.from_numpy(held_out(len(table), seed))
    rows, random = torch.nonzero(~is_held)[:, 0], torch.Generator().manual_seed(seed)
    widths = (table.shape[1], *HIDDEN_UNITS, 3)
    named = {}
    for k, (before, after) in enumerate(pairwise(widths)):
        named[f"weights_{k}"] = torch.randn(before, after, generator=random) * (2 / before) ** 0.5
        named[f"bias_{k}"] = torch.zeros(after)
    # It starts as the quantiles of all trips: at the paper's rate a bias could not get there.
    last = len(HIDDEN_UNITS)
    named[f"weights_{last}"] *= 0.1
    named[f"bias_{last}"] = torch.quantile(truth, levels)
    parameters = [own.requires_grad_() for own in named.values()]

    def loss(chosen: torch.Tensor) -> torch.Tensor:
        values = inputs[chosen]
        for k, (weights, bias) in enumerate(zip(parameters[::2], parameters[1::2], strict=True)):
            values = torch.addmm(bias, values.relu() if k else values, weights)
        errors = truth[chosen, None] - values
        return torch.maximum(levels * errors, (levels - 1) * errors).sum(dim=1).mean()

    groups: list[dict[str, Any]] = [{"params": parameters[k::2]} for k in (0, 1)]
    groups[0]["weight_decay"] = recipe.l2
    optimiser = torch.optim.Adam(groups, lr=recipe.learning_rate, fused=True)
    best: dict[str, Any] = {}
    least, best_step, threads = math.inf, 0, torch.get_num_threads()
    torch.set_num_threads(1)  # quicker at this size, and the same on any number of cores
    try:
        for step in range(1, recipe.steps + 1):
            optimiser.zero_grad()
            batch = rows[torch.randint(len(rows), (_BATCH_TRIPS,), generator=random)]
            torch.autograd.backward(loss(batch))
            optimiser.step()
            if step % _STEPS_PER_LOOK and step < recipe.steps:
                continue
            if (now := loss(is_held).item()) < least:
                least, best_step = now, step
                best = {name: own.detach().numpy().copy() for name, own in named.items()}
            if step - best_step >= _PATIENT_LOOKS * _STEPS_PER_LOOK:
                break
    finally:
        torch.set_num_threads(threads)
    if not best:
        raise ValueError("training diverged; lower learning_rate")
    return best
