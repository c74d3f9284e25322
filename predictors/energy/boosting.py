"""Quantile gradient boosting with the paper's smoothed loss, and its growth by a tree a trip."""

import json
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from predictors.energy.base import QUANTILES, EnergyPredictor, ModelSource, Recipe, held_out
from predictors.energy.drive import Floats
from predictors.energy.trees import Tree, Trees, indices, packed
from predictors.energy.trips import Trips
from predictors.options import whole, within

_L2 = 1.0
"""xgboost's default, for the trees that are added online too."""
_PATIENT_ROUNDS = 10


@dataclass(frozen=True)
class BoostingRecipe(Recipe):
    learning_rate: float = 0.01
    rounds: int = 8000

    def __post_init__(self) -> None:
        super().__post_init__()
        within("learning_rate", self.learning_rate, 1e-6, 1)
        whole("rounds", self.rounds, 1, 10_000)


def smoothed_loss(excess_kwh: Floats, level: Any) -> tuple[Floats, Floats, Floats]:
    """log cosh of the check function, and its two derivatives, by a prediction's excess."""
    slope = np.where(excess_kwh > 0, 1 - level, level)
    size, tanh = np.abs(slope * excess_kwh), np.tanh(slope * excess_kwh)
    return size + np.log1p(np.exp(-2 * size)) - np.log(2), slope * tanh, slope**2 * (1 - tanh**2)


def boost(
    table: Floats, energy_kwh: Floats, level: float, recipe: BoostingRecipe, seed: int
) -> Any:
    """xgboost's trees for one quantile. They are added to the median of `energy_kwh`."""
    import xgboost

    is_held, start_kwh = held_out(len(table), seed), np.median(energy_kwh)
    taught, held = (
        xgboost.DMatrix(table[rows], energy_kwh[rows] - start_kwh, nthread=1)
        for rows in (~is_held, is_held)
    )

    def losses(predicted: Any, data: Any) -> tuple[Floats, Floats, Floats]:
        return smoothed_loss(predicted.astype(np.float64) - data.get_label(), level)

    settings = {
        "eta": recipe.learning_rate,
        "lambda": _L2,
        "base_score": 0.0,
        # At its default of 1 no leaf could form: on one side of an outer quantile, a trip's
        # second derivative is 0.0006.
        "min_child_weight": 0.0,
        "disable_default_eval_metric": True,
        "nthread": 1,
    }
    booster = xgboost.train(
        settings,
        taught,
        recipe.rounds,
        evals=[(held, "held")],
        obj=lambda predicted, data: losses(predicted, data)[1:],
        custom_metric=lambda predicted, data: ("loss", 1e6 * losses(predicted, data)[0].mean()),
        early_stopping_rounds=_PATIENT_ROUNDS,
        verbose_eval=False,
    )
    return booster[: booster.best_iteration + 1]


class Qegbr(EnergyPredictor):
    trained_as, recipe = "qegbr", BoostingRecipe

    def __init__(self, model: ModelSource = None) -> None:
        super().__init__(model)
        self._trees = Trees(self._model, len(self.features))
        self._firsts = indices(self._model, "first_trees", len(self._trees.roots), 3)
        self._start_kwh = float(self._model.array("start_kwh", 1)[0])

    @classmethod
    def _fit(cls, table: Floats, trips: Trips, recipe: BoostingRecipe, seed: int) -> dict[str, Any]:
        groups = [_trees_of(boost(table, trips.energy_kwh, own, recipe, seed)) for own in QUANTILES]
        return {
            **packed(tree for trees in groups for tree in trees),
            "first_trees": np.cumsum([0, *map(len, groups[:-1])]),
            "start_kwh": np.array([np.median(trips.energy_kwh)]),
        }

    def _quantiles(self, table: Floats) -> Floats:
        sums = [
            np.add.reduceat(self._trees.value.take(leaves), self._firsts, axis=1, dtype=np.float64)
            for leaves in self._trees.leaves(table)
        ]
        return np.asarray(np.concatenate(sums) + self._start_kwh)


class QegbrOnline(Qegbr):
    """After each trip, one more tree for each quantile.

    A tree of one trip could not split, so it is grown on the vehicle's latest trips.
    """

    adapts = True

    def __init__(
        self, model: ModelSource = None, online_rate: float = 0.03, window_trips: int = 50
    ) -> None:
        super().__init__(model)
        self._rate = within("online_rate", online_rate, 0, 1)
        self._window = whole("window_trips", window_trips, 1, 10_000)
        self.reset()

    def reset(self) -> None:
        self._stumps = np.zeros((0, 4, 3))
        """For each quantile: the feature, its threshold, and the left and right value."""
        self._rows: deque[Floats] = deque(maxlen=self._window)
        self._excess_kwh = np.zeros((0, 3))

    def _quantiles(self, table: Floats) -> Floats:
        return super()._quantiles(table) + _added(self._stumps, table)

    def _learn(self, row: Floats, energy_kwh: float) -> None:
        excess_kwh = self._quantiles(row[None]) - energy_kwh
        self._excess_kwh = np.concatenate([self._excess_kwh, excess_kwh])[-self._window :]
        self._rows.append(row)
        table = np.array(self._rows)
        stumps = best_stumps(table, self._excess_kwh, self._rate)[None]
        self._excess_kwh += _added(stumps, table)
        self._stumps = np.concatenate([self._stumps, stumps])


def best_stumps(table: Floats, excess_kwh: Floats, rate: float) -> Floats:
    """The one split that xgboost would make, for each quantile. Without a gain it makes none."""
    order = np.argsort(table, axis=0, kind="stable")
    ordered = np.take_along_axis(table, order, axis=0)
    _, slopes, curvatures = smoothed_loss(excess_kwh, QUANTILES)
    left_g, left_h = slopes[order].cumsum(axis=0), curvatures[order].cumsum(axis=0)
    right_g, right_h = left_g[-1] - left_g, left_h[-1] - left_h
    gain = left_g**2 / (left_h + _L2) + right_g**2 / (right_h + _L2)
    gain[:-1][ordered[1:] == ordered[:-1]] = -np.inf
    row, feature = np.divmod(gain.reshape(-1, 3).argmax(axis=0), table.shape[1])
    at = row, feature, np.arange(3)
    above = np.append(ordered[1:], np.full((1, table.shape[1]), np.inf), axis=0)
    threshold = (ordered[row, feature] + above[row, feature]) / 2
    values = [-rate * g[at] / (h[at] + _L2) for g, h in ((left_g, left_h), (right_g, right_h))]
    return np.array([feature, threshold, *values])


def _added(stumps: Floats, table: Floats) -> Floats:
    is_right = table[:, stumps[:, 0].astype(np.intp)] > stumps[:, 1]
    return np.asarray(np.where(is_right, stumps[:, 3], stumps[:, 2]).sum(axis=1))


def _trees_of(booster: Any) -> list[Tree]:
    trees = []
    for own in json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"][
        "trees"
    ]:
        left, value = np.array(own["left_children"]), np.array(own["split_conditions"], np.float32)
        # xgboost goes left only below the threshold.
        value = np.where(left < 0, value, np.nextafter(value, np.float32(-np.inf)))
        trees.append(
            Tree(left, np.array(own["right_children"]), np.array(own["split_indices"]), value)
        )
    return trees
