"""One step of dynamic programming on a grid of charges, for many problems at once."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from predictors.powertrain.trip import Trip
from predictors.speed.base import Floats


def step_back(
    trip: Trip, after: Floats, cost_cny: Floats, current_a: Floats, slopes: tuple[float, float]
) -> Floats:
    """The least cost from each node on, given that from a second later. A row is a problem.

    Past each end of the grid the cost goes on by `slopes` a node. The currents with the engine
    on move the charge by whole nodes; only that with the engine off is interpolated.
    """
    rows, nodes = after.shape
    moves = current_a[:, -1] / trip.step_a
    margin = math.ceil(max(abs(trip.levels).max(), abs(moves).max())) + 1
    away = np.arange(1, margin + 1, dtype=after.dtype)
    below, above = after[:, :1] + slopes[0] * away[::-1], after[:, -1:] + slopes[1] * away
    moved = sliding_window_view(np.hstack([below, after, above]), nodes, axis=1)
    costs = cost_cny.astype(after.dtype)

    whole = np.floor(moves).astype(int)
    share = (moves - whole).astype(after.dtype)[:, None]
    least = moved[np.arange(rows), margin - whole]
    least += share * (moved[np.arange(rows), margin - whole - 1] - least)
    least += costs[:, -1:]
    # Drawing more current than the motor needs alone gains nothing.
    is_wasteful = (current_a[:, :-1] > np.maximum(current_a[:, -1:], 0)) & (costs[:, -1:] < np.inf)
    is_useful = ~is_wasteful & (costs[:, :-1] < np.inf)
    total = np.empty_like(least)
    for column in np.flatnonzero(is_useful.any(axis=0)).tolist():
        np.add(moved[:, margin - trip.levels[column]], costs[:, column, None], out=total)
        np.minimum(least, total, out=least)
    return np.asarray(least)
