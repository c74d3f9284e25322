"""Cross-validation by vehicle. Cleaning and selection see the training vehicles alone."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from predictors.energy.base import EnergyPredictor
from predictors.energy.cleaning import Limits, Sieve, clean
from predictors.energy.drive import Floats
from predictors.energy.trips import Trips
from predictors.model_file import Model

MONTE_CARLO_SPLITS, TEST_SHARE = 20, 10 / 55
FEW_VEHICLES = 12
"""Up to this many, each is left out in turn."""


@dataclass(frozen=True)
class Entrant:
    kind: type[EnergyPredictor]
    recipe: Any
    cleaning: str
    options: Mapping[str, Any] = field(default_factory=dict)
    model: Model | None = None
    """Given, it is not trained."""


@dataclass
class Outcome:
    """Each test trip, once for every split in which its vehicle is tested."""

    vehicles: list[Trips] = field(default_factory=list)
    estimates: list[Floats] = field(default_factory=list)

    def metrics(self, vehicle: str | None = None) -> dict[str, Any]:
        """Equations 12 to 15."""
        chosen = [k for k, own in enumerate(self.vehicles) if vehicle in (None, own.vehicle[0])]
        truth = np.concatenate([self.vehicles[k].energy_kwh for k in chosen])
        low, middle, high = np.concatenate([self.estimates[k] for k in chosen]).T
        usual_kwh = max(float(np.abs(truth).mean()), 1e-12)
        return {
            "rmse": float(np.sqrt(np.mean((truth - middle) ** 2))),
            "pmae": float(np.abs(truth - middle).mean()) / usual_kwh,
            "coverage": float(np.mean((low <= truth) & (truth <= high))),
            "width": float((high - low).mean()),
            "relative_width": float((high - low).mean()) / usual_kwh,
            "trips": len(truth),
        }


def testable(trips: Trips, limits: Limits) -> Sieve:
    return Sieve(trips).unmeasured().missing_data(limits)


def splits_of(vehicles: list[str], count: int | None, seed: int) -> list[list[str]]:
    """The test vehicles of each split."""
    if count is None and len(vehicles) <= FEW_VEHICLES:
        return [[vehicle] for vehicle in vehicles]
    random, size = np.random.default_rng(seed), max(round(len(vehicles) * TEST_SHARE), 1)
    draws = (random.permutation(len(vehicles))[:size] for _ in range(count or MONTE_CARLO_SPLITS))
    return [[vehicles[k] for k in sorted(draw)] for draw in draws]


def cross_validate(
    trips: Trips,
    limits: Limits,
    entrants: Mapping[str, Entrant],
    splits: Iterable[list[str]],
    seed: int,
    on_step: Callable[[], None] = lambda: None,
) -> dict[str, Outcome]:
    outcomes = {name: Outcome() for name in entrants}
    for tested in splits:
        is_tested = np.isin(trips.vehicle, tested)
        vehicles = list(testable(trips[is_tested], limits).trips.by_vehicle())
        models: dict[tuple[object, ...], Model] = {}
        for name, entrant in entrants.items():
            key = entrant.kind.trained_as, entrant.recipe, entrant.cleaning
            if entrant.model is None and key not in models:
                taught = clean(trips[~is_tested], limits, entrant.cleaning).trips
                try:
                    models[key] = entrant.kind.train(taught, entrant.recipe, seed)
                except ValueError as error:
                    raise ValueError(f"{name} without {', '.join(tested)}: {error}") from None
            predictor = entrant.kind(entrant.model or models[key], **entrant.options)
            outcomes[name].vehicles += vehicles
            outcomes[name].estimates += map(predictor.replay, vehicles)
            on_step()
    return outcomes
