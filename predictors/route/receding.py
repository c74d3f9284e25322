"""The default algorithm: the mean profile, corrected by how the run has lately differed from it.

The correction is linear in six cues, which remember 2.5 s, 100 m and 1 km. Its gains are fitted
for the whole route and then, held back by a ridge, for each place: a slow approach to a stop
means something else than a slow start from it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from predictors.route.model import CUES, STEP_M, STEPS, RouteModel
from predictors.route.runs import Floats, Indices

AHEAD_M = STEP_M * np.arange(1, STEPS + 1)

_LAG_S = 2.5
_MEMORIES_M = (100.0, 1000.0)
_BEHIND_M = 20.0
_EXCESS_MPS = (-12.0, 8.0)
_CHANGE_MPS = 6.0
_NEIGHBOURHOOD_M = 25.0
_RIDGE_FORECASTS = 50.0
_SHAPES = 8


@dataclass(frozen=True)
class Observed:
    """What was known at each moment of a run at which the vehicle was on the route."""

    elapsed_s: Floats
    """Since the moment before; infinite where the vehicle has just joined the route."""
    distance_m: Floats
    speed_mps: Floats
    origins: Indices
    """The moments from which a forecast is judged: the first in each step of road."""
    future_mps: Floats
    """For each origin, the speeds that followed. NaN where they are unknown."""


class Receding:
    def __init__(self, model: RouteModel) -> None:
        self._model = model
        self._distance_m = self._speed_mps = self._lagged_mps = 0.0
        self._memories = [0.0, 0.0]
        self.cues = np.zeros(CUES)

    def observe(self, elapsed_s: float, distance_m: float, speed_mps: float) -> None:
        grid_m, mean_mps = self._model.path.distance_m, self._model.mean_mps
        here, behind = np.interp([distance_m, distance_m - _BEHIND_M], grid_m, mean_mps).tolist()
        excess = min(max(speed_mps - here, _EXCESS_MPS[0]), _EXCESS_MPS[1])
        if elapsed_s == math.inf:
            self._lagged_mps, self._memories = speed_mps, [0.0, 0.0]
        else:
            share = 1 - math.exp(-elapsed_s / _LAG_S)
            self._lagged_mps += share * (self._speed_mps - self._lagged_mps)
            for k, memory_m in enumerate(_MEMORIES_M):
                share = 1 - math.exp(-abs(distance_m - self._distance_m) / memory_m)
                self._memories[k] += share * (excess - self._memories[k])
        self._distance_m, self._speed_mps = distance_m, speed_mps
        change = min(max(speed_mps - self._lagged_mps, -_CHANGE_MPS), _CHANGE_MPS)
        self.cues = np.array([excess, abs(excess), change, *self._memories, here - behind])

    def forecast(self, at_m: Floats) -> Floats:
        model = self._model
        place = round(self._distance_m / model.path.spacing_m)
        gains = model.gains + (model.gain_weights[place] @ model.gain_shapes).reshape(CUES, STEPS)
        speed_mps = np.interp(at_m, model.path.distance_m, model.mean_mps)
        speed_mps[:STEPS] += (self.cues @ gains)[: len(at_m)]
        return np.asarray(speed_mps)


def cues_of(runs: Sequence[Observed], grid_m: Floats, mean_mps: Floats) -> Floats:
    """What `Receding.observe` gives at every origin of these runs, all at once."""
    elapsed_s, distance_m, speed_mps = (
        np.concatenate([getattr(run, name) for run in runs])
        for name in ("elapsed_s", "distance_m", "speed_mps")
    )
    joins = np.isinf(elapsed_s)
    here = np.interp(distance_m, grid_m, mean_mps)
    excess = np.clip(speed_mps - here, *_EXCESS_MPS)
    earlier_mps = np.where(joins, speed_mps, np.roll(speed_mps, 1))
    change = speed_mps - _fading(earlier_mps, elapsed_s / _LAG_S)
    steps_m = np.where(joins, np.inf, np.abs(np.diff(distance_m, prepend=0)))
    memories = [_fading(excess * ~joins, steps_m / memory_m) for memory_m in _MEMORIES_M]
    rise = here - np.interp(distance_m - _BEHIND_M, grid_m, mean_mps)
    starts = np.cumsum([0, *(len(run.elapsed_s) for run in runs)])
    origins = np.concatenate([at + run.origins for at, run in zip(starts, runs, strict=False)])
    cues = [excess, abs(excess), change.clip(-_CHANGE_MPS, _CHANGE_MPS), *memories, rise]
    return np.column_stack([cue[origins] for cue in cues])


def fit_gains(runs: Sequence[Observed], grid_m: Floats, mean_mps: Floats) -> dict[str, Floats]:
    from scipy import sparse
    from scipy.ndimage import gaussian_filter1d

    cues = cues_of(runs, grid_m, mean_mps)
    distance_m = np.concatenate([run.distance_m[run.origins] for run in runs])
    excess = np.concatenate([run.future_mps for run in runs])
    excess -= np.interp(distance_m[:, None] + AHEAD_M, grid_m, mean_mps)
    is_known = ~np.isnan(excess)
    excess[~is_known] = 0
    moments = cues.T @ cues
    sizes = np.sqrt(np.diag(moments) / max(len(cues), 1) + 0.01)
    gains = np.linalg.solve(moments + np.diag(sizes**2), cues.T @ excess)

    # One sparse product gives the sums of cue times anything, for every place.
    size, width = len(grid_m), _NEIGHBOURHOOD_M / grid_m[1]
    rows = np.rint(distance_m / grid_m[1]).astype(int)[:, None] * CUES + np.arange(CUES)
    starts = np.arange(0, cues.size + 1, CUES)
    by_place: Any = sparse.csc_array((cues.ravel(), rows.ravel(), starts), (size * CUES, len(cues)))
    sums = by_place @ np.hstack([cues, (excess - cues @ gains) * is_known])
    sums = gaussian_filter1d(sums.reshape(size, CUES, -1), width, axis=0)
    sums *= width * math.sqrt(math.tau)
    ridge = _RIDGE_FORECASTS * np.diag(sizes**2)
    local = np.linalg.solve(sums[..., :CUES] + ridge, sums[..., CUES:])
    local = (local * sizes[:, None]).reshape(size, -1)
    shapes = np.linalg.eigh(local.T @ local)[1][:, -_SHAPES:].T
    return {
        "gains": gains,
        "gain_weights": local @ shapes.T,
        "gain_shapes": shapes / np.repeat(sizes, STEPS),
    }


def _fading(values: Floats, decays: Floats) -> Floats:
    """y[i] = y[i-1] + (1 - exp(-decays[i])) * (values[i] - y[i-1]), as a triangular system."""
    from scipy.linalg import solve_banded

    kept = np.exp(-decays)
    bands = np.stack([np.ones(len(kept)), -np.roll(kept, -1)])
    return np.asarray(solve_banded((1, 0), bands, (1 - kept) * values))
