"""The size and the training of each network."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from predictors.model_file import Model
from predictors.speed import ensemble, fusion, networks
from predictors.speed.base import Floats
from predictors.speed.cues import RECENT_CUES, cues
from predictors.speed.training import Course, modules
from predictors.speed.training.chain import Arrays, count_transitions
from predictors.speed.training.descent import Objective, descend
from predictors.speed.training.examples import Examples, examples, split, varied
from predictors.speed.training.genetic import evolve

_PAPER_EPOCHS = 200
_LSTM_EPOCHS = 30
_ENSEMBLE_ROWS = 3_000_000
"""How many examples each member is shown, in as many epochs as that takes."""
_ENSEMBLE_UNITS = 64
_VARIED_COPIES = 16
_MAX_VARIED_SECONDS = 400_000


def train_networks(name: str, course: Course) -> Arrays:
    """On one thread: it is as quick at this size, and the result does not depend on the cores."""
    recipe = {"bp": _bp, "rbf": _rbf, "lstm": _lstm, "fusion": _fusion, "ensemble": _ensemble}[name]
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(course.seed)
            return recipe(course)
    finally:
        torch.set_num_threads(threads)


def _bp(course: Course) -> Arrays:
    own = examples(course.trips, networks.recent)
    return _fit("network", modules.Dense(own, [30]), own, course, _PAPER_EPOCHS)


def _rbf(course: Course) -> Arrays:
    own = examples(course.trips, networks.recent)
    return _fit("network", modules.Radial(own, 30), own, course, _PAPER_EPOCHS)


def _lstm(course: Course) -> Arrays:
    own = examples(course.trips, networks.sequence)
    return _fit("network", modules.Recurrent(own, 32), own, course, _LSTM_EPOCHS)


def _fusion(course: Course) -> Arrays:
    """The steps of the paper's Fig. 5: NN2 learns from trips that NN1 and the chain never saw."""
    first, second = course.trips, course.combiner_trips
    if not second:
        first, second = split(first, 0.6)
    arrays = count_transitions(first) | _principal_components(first)
    model = Model("fusion", arrays, {})
    own = examples(first, _one_by_one(fusion.Components(model, np.float32)))
    arrays |= _fit("nn1", modules.Dense(own, [30]), own, course, _PAPER_EPOCHS, course.genetic)
    own = examples(second, _one_by_one(fusion.FirstForecasts(model, np.float32, course.seed, 1)))
    arrays |= _fit("nn2", modules.Dense(own, [15]), own, course, _PAPER_EPOCHS, course.genetic)
    return arrays


def _one_by_one(describe: Callable[[Floats], Any]) -> Callable[[Floats], Floats]:
    return lambda windows: np.array([describe(window) for window in windows])


def _principal_components(trips: Sequence[Floats]) -> Arrays:
    """Of the covariance, not the correlation, as the eigenvalues in the paper's Table III show."""
    features = examples(trips, _one_by_one(fusion.driving_features)).inputs.astype(np.float64)
    variances, directions = np.linalg.eigh(np.cov(features.T))
    arrays = {
        "pca.mean": features.mean(axis=0),
        "pca.loadings": directions[:, ::-1][:, : fusion.COMPONENTS],
        "pca.variances": variances[::-1],
    }
    return {name: own.astype(np.float32) for name, own in arrays.items()}


def _ensemble(course: Course) -> Arrays:
    """Each member sees the trips, and variations of them that are its own."""
    random = np.random.default_rng(course.seed)
    seconds = min(_VARIED_COPIES * sum(map(len, course.trips)), _MAX_VARIED_SECONDS)
    arrays: Arrays = {}
    for number in range(ensemble.MEMBERS):
        own = examples([*course.trips, *varied(course.trips, seconds, random)], cues)
        network = modules.Dense(own, [_ENSEMBLE_UNITS] * ensemble.HIDDEN_LAYERS, torch.relu, 3)
        # The members differ in how far they trust the context.
        network.blur[RECENT_CUES:] = 0.2 * number
        epochs = max(round(_ENSEMBLE_ROWS / len(own.inputs)), 1)
        arrays |= _fit(f"member{number}", network, own, course, epochs, weight_decay=0.4)
    return arrays


def _fit(
    prefix: str,
    network: modules.Network,
    own: Examples,
    course: Course,
    epochs: int,
    genetic: bool = False,
    weight_decay: float = 0.01,
) -> Arrays:
    objective = Objective(own, course.quantity)
    if genetic:
        evolve(network, objective, partial(course.on_progress, f"{prefix}, genetic search"))
    on_progress = partial(course.on_progress, prefix)
    descend(network, objective, course.epochs or epochs, on_progress, weight_decay)
    return network.arrays(prefix)
