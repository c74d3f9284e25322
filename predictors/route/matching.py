"""Which parts of a recorded run follow the route."""

import numpy as np

from predictors.route.runs import Floats, Indices, Points, travelled_m
from predictors.route.tracker import CORRIDOR_M, Matcher, Path

_SHORTEST_STRETCH_M = 150.0
_LONGEST_STEP_M = 200.0
"""Without a fix on the route for longer, nothing is known of the speed in between."""


def match(path: Path, fixes: Points) -> tuple[Floats, list[Indices]]:
    """Each fix's arc length, and the stretches of fixes that follow the route, in its order.

    A stretch skips a few stray fixes. Of a run with several laps, one is kept.
    """
    matcher = Matcher(path)
    along_m = np.array([matcher.match(point) for point in fixes.tolist()], dtype=np.float64)
    on = np.flatnonzero(~np.isnan(along_m))
    steps_m, driven_m = np.diff(along_m[on]), np.diff(travelled_m(fixes[on]))
    breaks = (steps_m < -CORRIDOR_M) | (steps_m > 1.5 * driven_m + 2 * CORRIDOR_M)
    breaks |= (steps_m > _LONGEST_STEP_M) & ((np.diff(on) > 1) | (steps_m > 5 * _usual(steps_m)))
    shortest_m = min(_SHORTEST_STRETCH_M, path.length_m / 2)
    stretches = [
        own
        for own in np.split(on, np.flatnonzero(breaks) + 1)
        if len(own) > 2 and along_m[own[-1]] - along_m[own[0]] >= shortest_m
    ]
    kept: list[Indices] = []
    for own in sorted(stretches, key=lambda own: along_m[own[0]] - along_m[own[-1]]):
        if all(_in_order(along_m, own, other) for other in kept):
            kept.append(own)
    return along_m, sorted(kept, key=lambda own: own[0])


def covered_m(along_m: Floats, stretches: list[Indices]) -> float:
    return float(sum(along_m[own[-1]] - along_m[own[0]] for own in stretches))


def _usual(steps_m: Floats) -> float:
    return float(np.median(steps_m)) if len(steps_m) else 0.0


def _in_order(along_m: Floats, one: Indices, other: Indices) -> bool:
    early, late = (one, other) if one[0] < other[0] else (other, one)
    return bool(along_m[early[-1]] <= along_m[late[0]] + CORRIDOR_M)
