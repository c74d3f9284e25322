"""The loss that all networks share, and the gradient descent on it."""

from collections.abc import Callable

import torch
from torch import Tensor

from predictors.speed.base import HORIZON_STEPS, QUANTITIES
from predictors.speed.interval import COVERAGE
from predictors.speed.training.examples import Examples
from predictors.speed.training.modules import Network

_BATCH_ROWS = 512
_RATE = 0.01


class Objective:
    """ARMSE, the figure that forecasts are judged by, plus the pinball loss of any quantiles."""

    def __init__(self, examples: Examples, quantity: str) -> None:
        self.inputs = torch.from_numpy(examples.inputs)
        self._changes = torch.from_numpy(examples.changes)
        self._floors = QUANTITIES[quantity].low - torch.from_numpy(examples.now)
        self._unit = float(examples.changes.std()) + QUANTITIES[quantity].resolution

    def __call__(self, outputs: Tensor, rows: Tensor) -> Tensor:
        """`outputs` may have a leading axis of candidates, each of which gets its own loss."""
        changes, floors = self._changes[rows], self._floors[rows]
        # A forecast below zero is raised to zero, so for a vehicle that stands it is no error.
        is_standing = changes <= floors
        errors, *bounds = (
            torch.where(is_standing & (own < floors), 0.0, own - changes) / self._unit
            for own in torch.split(outputs, HORIZON_STEPS, dim=-1)
        )
        loss = (errors.square().mean(dim=-1) + 1e-5).sqrt().mean(dim=-1)
        for level, excess in zip(((1 - COVERAGE) / 2, (1 + COVERAGE) / 2), bounds, strict=False):
            loss = loss + torch.maximum(-level * excess, (1 - level) * excess).mean(dim=(-2, -1))
        return loss


def descend(
    network: Network,
    objective: Objective,
    epochs: int,
    on_progress: Callable[[float], None],
    weight_decay: float = 0.01,
) -> None:
    count = len(objective.inputs)
    batches = -(-count // _BATCH_ROWS)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=weight_decay, fused=True)
    for epoch in range(epochs):
        for batch, rows in enumerate(torch.randperm(count).tensor_split(batches)):
            done = (epoch * batches + batch + 0.5) / (epochs * batches)
            optimiser.param_groups[0]["lr"] = _RATE * min(20 * done, 1 - done)
            optimiser.zero_grad()
            torch.autograd.backward(objective(network(objective.inputs[rows]), rows))
            optimiser.step()
        on_progress((epoch + 1) / epochs)
