"""Model-predictive control, which follows a charge that falls linearly with distance."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from predictors.powertrain.bellman import step_back
from predictors.powertrain.trip import MAX_SPEED_MPS, CostToGo, Outcome, Trip
from predictors.speed.base import Floats

MAX_HORIZON_S = 30


def control(trip: Trip, forecasts_mps: ArrayLike) -> Outcome:
    """`forecasts_mps` has a row for each sample: the speeds forecast for 1, 2, ... s later.

    The controller knows the trip's length, and the present second's demand, as from the pedal.
    It plans the seconds after that on the forecast, at the present grade.
    """
    forecasts = np.asarray(forecasts_mps, dtype=np.float64)
    if forecasts.ndim != 2 or len(forecasts) != len(trip.speed_mps):
        raise ValueError(f"give a row of forecasts for each of {len(trip.speed_mps)} samples")
    if not 2 <= forecasts.shape[1] <= MAX_HORIZON_S or not np.isfinite(forecasts).all():
        raise ValueError(f"a forecast must be 2 to {MAX_HORIZON_S} finite speeds")
    forecasts = forecasts.clip(0, MAX_SPEED_MPS)
    covered_m = np.cumsum(trip.speed_mps[:-1] + trip.speed_mps[1:]) / 2
    reached_m = covered_m + (forecasts[:-1, :-1] + forecasts[:-1, 1:]).sum(axis=1) / 2
    shares = np.minimum(reached_m / max(covered_m[-1], 1e-9), 1)
    aims_as = trip.start_as + (trip.end_as - trip.start_as) * shares
    return trip.drive(partial(_outlooks, trip, forecasts, aims_as))


def _outlooks(trip: Trip, forecasts: Floats, aims_as: Floats, block: slice) -> Iterator[CostToGo]:
    """Against the aim at the horizon, the plans do not depend on the charge: all go at once."""
    speeds, price = forecasts[block], trip.hybrid.shortfall_cny_per_as
    steps = speeds.shape[1] - 1
    # Further from the aim than the horizon's currents can reach, the cost is linear.
    nodes = np.arange(trip.levels[0] * steps - 1, trip.levels[-1] * steps + 2)
    offsets_as = nodes * trip.step_a
    final = (np.maximum(-offsets_as, 0) * price).astype(np.float32)
    costs: Floats = np.tile(final, (len(speeds), 1))
    for k in reversed(range(steps)):
        splits = trip.splits_between(speeds[:, k], speeds[:, k + 1], trip.grade[block])
        costs = step_back(trip, costs, splits.cost_cny, splits.current_a, (price * trip.step_a, 0))

    def cost_to_go(row: Floats, aim_as: float, charges_as: Floats) -> Floats:
        spare_as = charges_as - aim_as
        beyond_as = np.maximum(offsets_as[0] - spare_as, 0)
        return np.asarray(np.interp(spare_as, offsets_as, row) + price * beyond_as)

    for row, aim_as in zip(costs, aims_as[block].tolist(), strict=True):
        yield partial(cost_to_go, row, aim_as)
