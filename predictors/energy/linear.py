"""Linear quantile regression: the paper's QR, and the baselines that are built on it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from predictors.energy.base import QUANTILES, EnergyPredictor, ModelSource, spread_of
from predictors.energy.drive import J_PER_KWH, Floats
from predictors.energy.features import SUMMARY
from predictors.energy.physics import ElectricCar
from predictors.energy.terms import mechanical_terms, terms_of
from predictors.energy.trips import Trips
from predictors.model_file import Model
from predictors.options import within
from predictors.road_load import RoadLoad


@dataclass(frozen=True)
class NoSettings:
    pass


class Qr(EnergyPredictor):
    trained_as = "qr"

    def __init__(self, model: ModelSource = None) -> None:
        super().__init__(model)
        inputs = self._inputs(self._usual[None]).shape[1]
        self._weights = self._model.array("weights", inputs + 1, 3)

    @staticmethod
    def _inputs(table: Floats, /) -> Floats:
        return table

    @classmethod
    def _fit(cls, table: Floats, trips: Trips, recipe: Any, seed: int) -> dict[str, Any]:
        from statsmodels.regression.quantile_regression import QuantReg

        inputs = cls._inputs(table)
        mean, spread = inputs.mean(axis=0), spread_of(inputs)
        design = np.column_stack([(inputs - mean) / spread, np.ones(len(table))])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of its standard errors, which are not used
            fits = [QuantReg(trips.energy_kwh, design).fit(own).params for own in QUANTILES]
        weights = np.column_stack(fits)
        weights[:-1] /= spread[:, None]
        weights[-1] -= mean @ weights[:-1]
        return {"weights": weights}

    def _quantiles(self, table: Floats) -> Floats:
        return np.asarray(self._inputs(table) @ self._weights[:-1] + self._weights[-1])


class Distance(Qr):
    trained_as, recipe, cleaning = "distance", NoSettings, "with-outliers"

    @classmethod
    def _features_for(cls, trips: Trips, recipe: Any) -> list[str]:
        return ["distance"]


class PhysicalRegression(Qr):
    """On the terms of `energy`, and the same for all vehicles."""

    trained_as, recipe, cleaning = "physical-regression", NoSettings, "with-outliers"
    _inputs = staticmethod(terms_of)

    @classmethod
    def _features_for(cls, trips: Trips, recipe: Any) -> list[str]:
        return list(SUMMARY)


@dataclass(frozen=True)
class CarRecipe:
    mass_kg: float = ElectricCar.body.mass_kg
    drag_area_m2: float = ElectricCar.body.drag_area_m2
    rolling_coefficient: float = ElectricCar.body.rolling_coefficient
    drive_efficiency: float = ElectricCar.drive_efficiency
    braking_efficiency: float = ElectricCar.braking_efficiency
    auxiliary_w: float = ElectricCar.auxiliary_w

    def __post_init__(self) -> None:
        within("mass_kg", self.mass_kg, 10, 100_000)
        within("drag_area_m2", self.drag_area_m2, 0, 20)
        within("rolling_coefficient", self.rolling_coefficient, 0, 0.5)
        within("drive_efficiency", self.drive_efficiency, 0.05, 1)
        within("braking_efficiency", self.braking_efficiency, 0, 1)
        within("auxiliary_w", self.auxiliary_w, 0, 100_000)


class Physical(EnergyPredictor):
    """Equations 5 and 6 for a stated car. Only its interval comes from the trips."""

    trained_as, recipe, cleaning = "physical", CarRecipe, "with-outliers"

    def __init__(self, model: ModelSource = None) -> None:
        """Without a model it is the made-up car, and its interval has no width."""
        factors = np.array(list(ElectricCar().joules_per().values()))
        arrays = {"usual": np.zeros(len(SUMMARY)), "factors": factors, "ratios": np.zeros(3)}
        super().__init__(model or Model(self.trained_as, arrays, {"features": list(SUMMARY)}))
        self._model.array("usual", len(SUMMARY))
        self._factors, self._ratios = (
            self._model.array("factors", 5),
            self._model.array("ratios", 3),
        )

    @classmethod
    def _features_for(cls, trips: Trips, recipe: Any) -> list[str]:
        return list(SUMMARY)

    @classmethod
    def _fit(cls, table: Floats, trips: Trips, recipe: CarRecipe, seed: int) -> dict[str, Any]:
        body = RoadLoad(recipe.mass_kg, recipe.drag_area_m2, recipe.rolling_coefficient)
        car = ElectricCar(
            body, recipe.drive_efficiency, recipe.braking_efficiency, recipe.auxiliary_w
        )
        factors, terms = np.array(list(car.joules_per().values())), mechanical_terms(table)
        errors = trips.energy_kwh * J_PER_KWH - terms @ factors
        low, _, high = np.quantile(errors / np.maximum(np.abs(terms) @ factors, 1), QUANTILES)
        return {"factors": factors, "ratios": np.array([min(low, 0), 0, max(high, 0)])}

    def _quantiles(self, table: Floats) -> Floats:
        terms = mechanical_terms(table)[:, None]
        joules = terms @ self._factors + np.abs(terms) @ self._factors * self._ratios
        return np.asarray(joules / J_PER_KWH)
