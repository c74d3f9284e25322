"""Quantile regression forests: a trip's energy is drawn from those of its neighbours in leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from predictors.energy.base import QUANTILES, EnergyPredictor, ModelSource, Recipe
from predictors.energy.drive import Floats
from predictors.energy.trees import Tree, Trees, indices, packed
from predictors.energy.trips import Trips
from predictors.options import whole

TABLE_III = {"max_depth": 20, "min_samples_split": 10, "min_samples_leaf": 2}
_MAX_FEATURES = 17


@dataclass(frozen=True)
class ForestRecipe(Recipe):
    trees: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("trees", self.trees, 1, 10_000)


class Qrf(EnergyPredictor):
    trained_as, recipe = "qrf", ForestRecipe

    def __init__(self, model: ModelSource = None) -> None:
        super().__init__(model)
        self._trees = Trees(self._model, len(self.features))
        self._energies_kwh = self._model.array("energies_kwh", None)
        count = len(self._energies_kwh)
        self._counts = indices(self._model, "counts", count + 1, len(self._trees.value))
        if self._counts.sum() != count:
            raise self._model.damaged("its leaves do not hold its trips")
        self._ends = self._counts.cumsum()

    @classmethod
    def _fit(cls, table: Floats, trips: Trips, recipe: ForestRecipe, seed: int) -> dict[str, Any]:
        from sklearn.ensemble import RandomForestRegressor

        features = min(_MAX_FEATURES, table.shape[1])
        forest = RandomForestRegressor(
            recipe.trees, max_features=features, random_state=seed, n_jobs=-1, **TABLE_III
        ).fit(table, trips.energy_kwh)
        trees, counts, energies_kwh = [], [], []
        for grown, drawn in zip(forest.estimators_, forest.estimators_samples_, strict=True):
            own, leaves = grown.tree_, grown.apply(table[drawn])
            value = own.threshold.astype(np.float32)
            value = np.where(value > own.threshold, np.nextafter(value, np.float32(-np.inf)), value)
            trees.append(Tree(own.children_left, own.children_right, own.feature, value))
            counts.append(np.bincount(leaves, minlength=own.node_count))
            energies_kwh.append(trips.energy_kwh[drawn][np.argsort(leaves, kind="stable")])
        return {
            **packed(trees),
            "counts": np.concatenate(counts).astype(np.int32),
            "energies_kwh": np.concatenate(energies_kwh).astype(np.float32),
        }

    def _quantiles(self, table: Floats) -> Floats:
        return np.array(
            [self._of_leaves(row) for part in self._trees.leaves(table) for row in part]
        )

    def _of_leaves(self, leaves: NDArray[np.intp]) -> Floats:
        """Each tree has one vote, which the trips in its leaf share."""
        counts = self._counts[leaves]
        if not counts.all():
            raise self._model.damaged("a leaf is empty")
        members = np.repeat(self._ends[leaves] - counts.cumsum(), counts) + np.arange(counts.sum())
        energies_kwh = self._energies_kwh[members].astype(np.float64)
        order = energies_kwh.argsort()
        votes = np.repeat(1 / counts, counts)[order].cumsum()
        return np.asarray(energies_kwh[order[votes.searchsorted(QUANTILES * votes[-1])]])
