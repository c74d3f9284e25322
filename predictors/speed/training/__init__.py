"""Trains the speed and gradient models. Only this package imports torch, and only when asked."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from predictors.model_file import Model
from predictors.speed.base import HORIZON_STEPS, QUANTITIES, Floats, require_whole
from predictors.speed.ensemble import Ensemble
from predictors.speed.fusion import Fusion
from predictors.speed.markov import Markov
from predictors.speed.networks import Bp, Lstm, Rbf

MIN_SECONDS = 300
MAX_SECONDS = 1_000_000

TRAINABLE = {own.name: own for own in (Markov, Bp, Rbf, Lstm, Fusion, Ensemble)}

Progress = Callable[[str, float], None]
"""Is told the stage, and the share of it that is done."""


@dataclass(frozen=True)
class Course:
    """What a model is trained on, and how."""

    trips: Sequence[Floats]
    """One sample a second, in SI units."""
    quantity: str = "speed"
    seed: int = 0
    epochs: int | None = None
    combiner_trips: Sequence[Floats] = ()
    """Fusion's second dataset. Without it, the last 40% of `trips` is set aside."""
    genetic: bool = True
    on_progress: Progress = lambda stage, share: None


def train(name: str, course: Course) -> Model:
    """Raises `ValueError` for data or settings that cannot give a model."""
    TRAINABLE[name].require_quantity(course.quantity)
    require_whole("the seed", course.seed, 0, 2**32 - 1)
    if course.epochs is not None:
        require_whole("epochs", course.epochs, 1, 10_000)
    for trips in (course.trips, *[course.combiner_trips] * bool(course.combiner_trips)):
        _require_usable(trips, course.quantity)
    if name == "markov":
        from predictors.speed.training.chain import count_transitions

        arrays = count_transitions(course.trips)
    else:
        arrays = import_module(f"{__name__}.recipes").train_networks(name, course)
    training = {
        "seed": course.seed,
        "epochs": course.epochs,
        "seconds": sum(map(len, [*course.trips, *course.combiner_trips])),
    }
    if name == "fusion":
        training["genetic"] = course.genetic
    return Model(name, arrays, {"quantity": course.quantity}, training)


def _require_usable(trips: Sequence[Floats], quantity: str) -> None:
    seconds = sum(max(len(trip) - HORIZON_STEPS, 0) for trip in trips)
    if not MIN_SECONDS <= seconds <= MAX_SECONDS:
        raise ValueError(
            f"the trips have {seconds:,} s whose next ten are known; training takes from "
            f"{MIN_SECONDS} to {MAX_SECONDS:,} s"
        )
    if not all(math.isfinite(trip.sum()) for trip in trips):
        raise ValueError("the trips hold NaN or infinity")
    if max(np.ptp(trip) for trip in trips if len(trip)) < QUANTITIES[quantity].resolution:
        raise ValueError(f"the {quantity} never changes in these trips; there is nothing to learn")
