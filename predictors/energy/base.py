"""What the predictors of a trip's energy share."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from predictors.energy.drive import Floats
from predictors.energy.trips import Trips
from predictors.model_file import Model, ModelError, read_model
from predictors.options import whole

COVERAGE = 0.95
QUANTILES = np.array([(1 - COVERAGE) / 2, 0.5, (1 + COVERAGE) / 2])
MIN_TRIPS = 20

ModelSource = Model | str | os.PathLike[str] | None
Summary = Mapping[str, float]
"""A trip's features by name."""


class Estimate(NamedTuple):
    energy_kwh: float
    low_kwh: float
    high_kwh: float


@dataclass(frozen=True)
class Recipe:
    """How a model is trained. Each kind adds its own settings."""

    feature_set: int = 4

    def __post_init__(self) -> None:
        whole("feature_set", self.feature_set, 1, 4)


class EnergyPredictor:
    trained_as: ClassVar[str]
    """The name in its model files. An online model starts from the file of its global one."""
    recipe: ClassVar[type[Any]] = Recipe
    cleaning: ClassVar[str] = "full"
    """How far its training trips are cleaned, unless the user says otherwise."""
    adapts: ClassVar[bool] = False

    def __init__(self, model: ModelSource = None) -> None:
        if model is None:
            raise ModelError(
                f"no model of {self.trained_as} ships; make one with 'rig train "
                f"{self.trained_as} FOLDER --out FILE', and give it as the model"
            )
        self._model = model if isinstance(model, Model) else read_model(model)
        self.model_path: Path | None = self._model.path
        if self._model.predictor != self.trained_as:
            raise ModelError(
                f"{self.model_path}: this is a model of {self._model.predictor:.40}, and one of "
                f"{self.trained_as} is needed"
            )
        features = self._model.settings.get("features")
        if not isinstance(features, list) or not all(isinstance(own, str) for own in features):
            raise self._model.damaged("it names no features")
        self.features: list[str] = features
        self._usual = self._model.array("usual", len(features))

    @classmethod
    def train(cls, trips: Trips, recipe: Any, seed: int) -> Model:
        """Raises `ValueError` for trips that cannot give a model."""
        if len(trips) < MIN_TRIPS:
            raise ValueError(
                f"{len(trips)} trip(s) are left to train on, and {MIN_TRIPS} are needed"
            )
        features = cls._features_for(trips, recipe)
        table = trips.table(features)
        usual = np.array([_median(column) for column in table.T])
        arrays = cls._fit(np.where(np.isnan(table), usual, table), trips, recipe, seed)
        return Model(cls.trained_as, {"usual": usual, **arrays}, {"features": features})

    def predict(self, trip: Summary) -> Estimate:
        """A feature that the trip lacks takes its median in training."""
        low, middle, high = sorted(self._quantiles(self._row(trip)[None])[0].tolist())
        return Estimate(middle, low, high)

    def learn(self, trip: Summary, energy_kwh: float) -> None:
        """From a trip that has been driven. A global model stays as it is."""
        if not math.isfinite(energy_kwh):
            raise ValueError(f"the energy must be a number of kWh, not {energy_kwh}")
        self._learn(self._row(trip), energy_kwh)

    def reset(self) -> None:
        """Forgets the vehicle."""

    def replay(self, trips: Trips, is_sound: Sequence[bool] | None = None) -> Floats:
        """The low, middle and high estimate of each of one vehicle's trips, before it is learnt."""
        table = trips.table(self.features)
        table = np.where(np.isnan(table), self._usual, table)
        self.reset()
        if not self.adapts:
            return np.sort(self._quantiles(table), axis=1)
        estimates = np.empty((len(trips), 3))
        for k, energy_kwh in enumerate(trips.energy_kwh.tolist()):
            estimates[k] = self._quantiles(table[k : k + 1])[0]
            if math.isfinite(energy_kwh) and (is_sound is None or is_sound[k]):
                self._learn(table[k], energy_kwh)
        return np.sort(estimates, axis=1)

    def _row(self, trip: Summary) -> Floats:
        if "distance" not in trip:
            raise ValueError(f"a trip's summary has the keys {', '.join(self.features)}")
        row = np.array([trip.get(name, math.nan) for name in self.features], np.float64)
        return np.where(np.isfinite(row), row, self._usual)

    @classmethod
    def _features_for(cls, trips: Trips, recipe: Any) -> list[str]:
        from predictors.energy.selection import feature_set

        return feature_set(trips, recipe.feature_set)

    @classmethod
    def _fit(cls, table: Floats, trips: Trips, recipe: Any, seed: int) -> dict[str, Any]:
        raise NotImplementedError

    def _quantiles(self, table: Floats) -> Floats:
        """Three for each row. They may cross, and are sorted afterwards."""
        raise NotImplementedError

    def _learn(self, row: Floats, energy_kwh: float) -> None:
        pass


def spread_of(table: Floats) -> Floats:
    """By which to divide each column."""
    spread = table.std(axis=0)
    return np.asarray(np.where(spread > 1e-12 * np.abs(table).max(axis=0), spread, 1.0))


def held_out(count: int, seed: int) -> Any:
    """The tenth of the training trips on which training is stopped early."""
    return np.random.default_rng(seed).permutation(count) < max(count // 10, 4)


def _median(column: Floats) -> float:
    known = column[~np.isnan(column)]
    return float(np.median(known)) if len(known) else 0.0
