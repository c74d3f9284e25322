"""The paper's algorithms A and B: continue as a typical run did that began like this one."""

import math

import numpy as np

from predictors.route.model import RouteModel
from predictors.route.runs import Floats


class _Analogue:
    """Keeps each candidate's squared distance from the speeds at the grid points passed so far."""

    def __init__(self, model: RouteModel, candidates: Floats, memory_m: float) -> None:
        self._path, self._candidates = model.path, candidates
        self._fade = math.exp(-model.path.spacing_m / memory_m)
        self._squares, self._points = np.zeros(candidates.shape[1]), 0.0
        self._next = 0
        self._last = (0.0, 0.0)

    def observe(self, elapsed_s: float, distance_m: float, speed_mps: float) -> None:
        spacing_m = self._path.spacing_m
        if elapsed_s == math.inf:
            self._squares[:] = self._points = 0.0
            self._next, self._last = math.ceil(distance_m / spacing_m), (distance_m, speed_mps)
        last_m, last_mps = self._last
        while (place_m := self._next * spacing_m) <= distance_m:
            share = (place_m - last_m) / (distance_m - last_m) if distance_m > last_m else 1.0
            errors = self._candidates[self._next] - (last_mps + share * (speed_mps - last_mps))
            self._squares = self._fade * self._squares + errors**2
            self._points = self._fade * self._points + 1
            self._next += 1
        self._last = distance_m, speed_mps

    def forecast(self, at_m: Floats) -> Floats:
        chosen = self._candidates[:, self.choose()]
        return np.asarray(np.interp(at_m, self._path.distance_m, chosen))

    def choose(self) -> int:
        raise NotImplementedError


class AlgorithmA(_Analogue):
    """Equations 7 and 8. Both norms are root mean squares, so the limits are in m/s."""

    def __init__(
        self, model: RouteModel, memory_m: float, delta1_mps: float, delta2_mps: float
    ) -> None:
        if model.profiles is None:
            raise ValueError(
                "algorithm A needs every run, and this model has only their summary; train it "
                "with --option keep_runs=1"
            )
        super().__init__(model, model.profiles, memory_m)
        products = model.profiles.T @ model.profiles / len(model.profiles)
        squares = np.diag(products) + np.diag(products)[:, None] - 2 * products
        self._neighbours = (squares < delta2_mps**2).sum(axis=1)
        self._delta1_mps = delta1_mps

    def choose(self) -> int:
        """Of equals the nearest, which is also taken if none is near enough."""
        is_near = self._squares <= self._points * self._delta1_mps**2
        return int(np.lexsort((self._squares, -self._neighbours * is_near))[0])


class AlgorithmB(_Analogue):
    """Equations 14 to 18."""

    def __init__(self, model: RouteModel, memory_m: float, zeta: float) -> None:
        super().__init__(model, model.basis @ model.parameters.T, memory_m)
        self._counts, self._needed = model.counts, zeta * math.sqrt(model.runs)

    def choose(self) -> int:
        """Of equally frequent ones, the nearest."""
        order = np.lexsort((-self._counts, self._squares))
        counts = self._counts[order]
        size = int(np.searchsorted(counts.cumsum(), self._needed, side="right")) + 1
        return int(order[counts[:size].argmax()])


class MeanProfile:
    def __init__(self, model: RouteModel) -> None:
        self._model = model

    def observe(self, elapsed_s: float, distance_m: float, speed_mps: float) -> None:
        """It is the same for every run."""

    def forecast(self, at_m: Floats) -> Floats:
        return np.asarray(np.interp(at_m, self._model.path.distance_m, self._model.mean_mps))
