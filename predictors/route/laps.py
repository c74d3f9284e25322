"""Cuts a recording that goes round a loop several times into its laps."""

from itertools import pairwise

import numpy as np

from predictors.route.geometry import LONGEST_ROUTE_M, evenly, thinned
from predictors.route.matching import covered_m, match
from predictors.route.runs import Plane, Run, travelled_m
from predictors.route.tracker import CORRIDOR_M

_SHORTEST_LAP_M = 300.0
_RETRACED = 0.8
_MAX_TRIES = 5


def laps_of(run: Run) -> list[Run]:
    """A lap ends where the run is back at its start, if it then goes the same way again."""
    rows = np.flatnonzero(run.is_fix)
    fixes = Plane(run.latitude_rad[0], run.longitude_rad[0]).points(run)[rows]
    driven_m, away_m = travelled_m(fixes), abs(fixes)
    near = np.flatnonzero((away_m <= CORRIDOR_M) & (driven_m >= _SHORTEST_LAP_M))
    visits = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if len(near) else []
    returns = [int(own[away_m[own].argmin()]) for own in visits]
    for end in returns[:_MAX_TRIES]:
        lap_m = driven_m[end]
        if lap_m > LONGEST_ROUTE_M or driven_m[-1] < (1 + _RETRACED) * lap_m:
            break
        lap = evenly(thinned(fixes[: end + 1]), 10.0)
        following = fixes[end:][driven_m[end:] <= 2.1 * lap_m]
        if lap.length_m < _SHORTEST_LAP_M:
            continue
        if covered_m(*match(lap, following)) >= _RETRACED * lap.length_m:
            cuts = [0]
            for own in returns:
                cuts += [own] * bool(driven_m[own] - driven_m[cuts[-1]] >= _RETRACED * lap_m)
            if driven_m[-1] - driven_m[cuts[-1]] >= _SHORTEST_LAP_M:
                cuts.append(len(rows) - 1)
            spans = enumerate(pairwise(rows[cuts]), 1)
            return [run.part(f"{run.name}, lap {n}", slice(a, b + 1)) for n, (a, b) in spans]
    return [run]
