"""The route that most runs share: two least-squares splines, and their arc length (section 2.1)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from predictors.route.matching import match
from predictors.route.runs import Floats, Points, RouteError, travelled_m
from predictors.route.tracker import Path

SHORTEST_ROUTE_M = 100.0
LONGEST_ROUTE_M = 300_000.0

_KNOT_SPACING_M = 25.0
_GUIDE_SPACING_M = 10.0
_GUIDE_WEIGHT = 0.001
_STIFFNESS = 0.03
_CANDIDATES = 10
_VOTERS = 20
_LEAST_SUPPORT = 0.45


def fit_path(runs: Sequence[Points], spacing_m: float) -> Path:
    """`runs` holds each run's fixes.

    The paper orders the points of its first pass by time. Runs that wait at different stops then
    smear the spline along the road, so they are ordered by their place along a typical run.
    """
    guide = _typical_run(runs)
    places, points = [], []
    for fixes in runs:
        along_m, stretches = match(guide, fixes)
        places += [along_m[own] for own in stretches]
        points += [fixes[own] for own in stretches]
    place_m, point = np.concatenate(places), np.concatenate(points)
    inside = (place_m > 0) & (place_m < guide.length_m)
    place_m, point = place_m[inside], point[inside]
    first = _least_squares(guide, place_m, point)
    second = _least_squares(guide, _project(first, place_m, point, guide.length_m), point)
    return evenly(second(np.arange(0, guide.length_m, 1.0)), spacing_m)


def _typical_run(runs: Sequence[Points]) -> Path:
    """Of some runs of middling length, the longest part that about half of all runs follow."""
    usable = [own for own in map(thinned, runs) if travelled_m(own)[-1] >= SHORTEST_ROUTE_M]
    usable.sort(key=lambda own: travelled_m(own)[-1])
    if usable and (length_m := travelled_m(usable[len(usable) // 2])[-1]) > LONGEST_ROUTE_M:
        raise RouteError(
            f"the runs are {length_m / 1e3:,.0f} km long, and the limit is "
            f"{LONGEST_ROUTE_M / 1e3:.0f} km; split the route"
        )
    usable = [own for own in usable if travelled_m(own)[-1] <= 2 * LONGEST_ROUTE_M]
    voters = _spread(usable, _VOTERS, 0.0)
    best, best_score = None, 0.0
    for candidate in _spread(usable, _CANDIDATES, 0.1):
        path = evenly(candidate, _GUIDE_SPACING_M)
        votes = np.zeros(len(path.points))
        for voter in voters:
            along_m, stretches = match(path, voter)
            for own in stretches:
                votes += (path.distance_m >= along_m[own[0]]) & (
                    path.distance_m <= along_m[own[-1]]
                )
        # With two runs, one alone must not make a route.
        least = max(_LEAST_SUPPORT * len(voters), min(1.25, len(voters) - 0.5))
        gains = np.concatenate([[0.0], np.cumsum(votes - least)])
        end = int((gains - np.minimum.accumulate(gains)).argmax())
        start = int(gains[: end + 1].argmin())
        is_long = (end - start - 1) * _GUIDE_SPACING_M >= SHORTEST_ROUTE_M
        if is_long and gains[end] - gains[start] > best_score:
            best, best_score = path.points[start:end], gains[end] - gains[start]
    if best is None:
        raise RouteError(
            f"no {SHORTEST_ROUTE_M:.0f} m of road are shared, in one direction, by half of the "
            "runs; give the runs of one route"
        )
    return Path(best, _GUIDE_SPACING_M)


def _spread(runs: list[Points], count: int, margin: float) -> list[Points]:
    rows = np.linspace(margin, 1 - margin, count) * (len(runs) - 1)
    return [runs[row] for row in np.unique(rows.round().astype(int)) if runs]


def thinned(fixes: Points) -> Points:
    """Without lone jumps, and without the scribble that a receiver draws at a stop."""
    steps_m, skips_m = abs(np.diff(fixes)), abs(fixes[2:] - fixes[:-2])
    is_jump = np.minimum(steps_m[1:], steps_m[:-1]) > np.maximum(2 * skips_m, 30)
    kept: list[complex] = []
    for point in np.delete(fixes, np.flatnonzero(is_jump) + 1).tolist():
        if not kept or abs(point - kept[-1]) >= 1.5 * _GUIDE_SPACING_M:
            kept.append(point)
    return np.array(kept)


def evenly(points: Points, spacing_m: float) -> Path:
    along_m = travelled_m(points)
    places_m = np.arange(0, max(along_m[-1], 2.5 * spacing_m), spacing_m)
    return Path(np.asarray(np.interp(places_m, along_m, points)), spacing_m)


def _least_squares(guide: Path, place_m: Floats, points: Points) -> BSpline:
    """A little stiffness bridges the places that have no fix, such as a spur of the guide."""
    inner = np.linspace(0, guide.length_m, int(guide.length_m / _KNOT_SPACING_M) + 2)
    knots = np.pad(inner, 3, "edge")
    basis = BSpline.design_matrix(np.concatenate([place_m, guide.distance_m]), knots, 3)
    weights = np.repeat([1.0, _GUIDE_WEIGHT], [len(points), len(guide.points)])
    weighted = basis.T @ sparse.diags(weights)
    targets = weighted @ np.concatenate([points, guide.points])
    count = basis.shape[1]
    # Not at the ends, where the coefficients of a straight line are unevenly spaced.
    bends = sparse.diags([1.0, -2.0, 1.0], [2, 3, 4], shape=(max(count - 6, 0), count + 4))
    bends = bends.tocsc()[:, :count]
    normal = weighted @ basis + _STIFFNESS * len(points) / count * (bends.T @ bends)
    parts = spsolve(normal.tocsc(), np.column_stack([targets.real, targets.imag]))
    return BSpline(knots, parts[:, 0] + 1j * parts[:, 1], 3)


def _project(spline: BSpline, place_m: Floats, points: Points, end_m: float) -> Floats:
    """Newton's iteration, in short steps, so that a point stays on its own branch."""
    for _ in range(4):
        tangent = spline(place_m, 1)
        step_m = ((points - spline(place_m)) * tangent.conj()).real / (abs(tangent) ** 2 + 0.01)
        place_m = np.clip(place_m + np.clip(step_m, -5, 5), 0, end_m)
    return place_m
