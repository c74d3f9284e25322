"""The genetic search of a network's initial weights, with the settings of Liu et al. (2021)."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.func import functional_call, vmap

from predictors.speed.training.descent import Objective
from predictors.speed.training.modules import Network

POPULATION = 100
CROSSOVER_RATE = 0.7
MUTATION_RATE = 0.02
GENERATIONS = 50

_JUDGED_ROWS = 1000


def evolve(
    network: Network, objective: Objective, on_progress: Callable[[float], None]
) -> list[float]:
    """Leaves the fittest weights in the network, and returns each generation's least loss."""
    shapes = {name: own.shape for name, own in network.named_parameters()}
    sizes = [shape.numel() for shape in shapes.values()]
    # Genes come from the range in which torch would have drawn each weight.
    reach = torch.cat(
        [own.detach().abs().max().expand(own.numel()) for own in network.parameters()]
    )
    rows = torch.randperm(len(objective.inputs))[:_JUDGED_ROWS]

    def outputs(genes: Tensor) -> Tensor:
        parts = zip(shapes.items(), torch.split(genes, sizes), strict=True)
        weights = {name: part.view(shape) for (name, shape), part in parts}
        result: Tensor = functional_call(network, weights, (objective.inputs[rows],))
        return result

    def drawn() -> Tensor:
        return (2 * torch.rand(POPULATION, len(reach)) - 1) * reach

    population, least_losses = drawn(), []
    for generation in range(GENERATIONS):
        losses = objective(vmap(outputs)(population), rows)
        fittest = population[losses.argmin()]
        least_losses.append(float(losses.min()))
        children = _crossed(_selected(population, losses), _selected(population, losses))
        population = torch.where(torch.rand(children.shape) < MUTATION_RATE, drawn(), children)
        population[0] = fittest
        on_progress((generation + 1) / GENERATIONS)
    torch.nn.utils.vector_to_parameters(population[0].clone(), network.parameters())
    return least_losses


def _selected(population: Tensor, losses: Tensor) -> Tensor:
    """The winners of tournaments of two."""
    first, second = torch.randint(POPULATION, (2, POPULATION))
    return population[torch.where(losses[first] < losses[second], first, second)]


def _crossed(mothers: Tensor, fathers: Tensor) -> Tensor:
    is_crossed = torch.rand(POPULATION, 1) < CROSSOVER_RATE
    return torch.where(is_crossed & (torch.rand(mothers.shape) < 0.5), fathers, mothers)
