"""Dynamic programming over UDDS: its time, its grid's error, and the controllers beside it."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize_scalar

import predictors
from benchmarks import drives
from benchmarks.measure import Figure, best_seconds
from predictors.powertrain import Optimum, Trip, control
from predictors.speed.base import HORIZON_STEPS
from rig.cli.families.speed.forecasts import Choice
from rig.frames import Floats

PERFECT = "the true speeds"


def costs_cny(speed_mps: Floats) -> tuple[float, dict[str, float]]:
    """The optimum, and predictive control on each forecast at the same final charge."""
    trip = Trip(speed_mps)
    optimum = Optimum(trip)
    names = [name for name in predictors.names() if predictors.family(name) == "speed"]
    forecasts = {name: Choice(name).forecast(speed_mps).rows for name in names}
    ahead = np.pad(speed_mps[1:], (0, HORIZON_STEPS), mode="edge")
    forecasts[PERFECT] = sliding_window_view(ahead, HORIZON_STEPS)
    return optimum.cost_cny, {
        name: optimum.cost_at_equal_charge_cny(control(trip, rows))
        for name, rows in forecasts.items()
    }


def figures() -> Iterator[Figure]:
    udds = drives.read(["udds"])[0]
    time_s = best_seconds(lambda: Optimum(Trip(udds)).outcome(), 3)
    yield Figure("Dynamic programming over UDDS", time_s, "s", "with its plan driven", at_most=5)
    least, costs = costs_cny(udds)
    grid_error = 100 * (1 - _lower_bound_cny(udds) / least)
    best = min(costs, key=costs.__getitem__)
    detail = f"on {best}; the optimum is {grid_error:.2f}% above a bound that has no grid of charge"
    excess = 100 * (costs[best] / least - 1)
    yield Figure("The best controller", excess, "% above it", detail, at_least=-grid_error)


def _lower_bound_cny(speed_mps: Floats) -> float:
    """Lagrange's: at any one price of charge, each second is cheapest on its own."""
    trip = Trip(speed_mps, step_a=1)
    splits = trip.splits(slice(0, trip.seconds))

    def negated(share: float) -> float:
        price = share * trip.hybrid.shortfall_cny_per_as
        total = (splits.cost_cny + price * splits.current_a).min(axis=1).sum()
        return float(price * (trip.start_as - trip.end_as) - total)

    return -float(minimize_scalar(negated, bounds=(0, 1)).fun)
