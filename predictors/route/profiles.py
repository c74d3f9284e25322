"""A run as speed over the route's grid: fusion of position and speed (section 2.2), resampled."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from predictors.route.matching import covered_m, match
from predictors.route.runs import Floats, Mask, Plane, Run, travelled_m
from predictors.route.tracker import Path

LEAST_COVERAGE = 0.25
"""A run that follows less of the route is set aside."""
MEASURED_WEIGHT_S2 = 2500.0
"""The paper's lambda: the square of 10 m of error in position over 0.2 m/s in speed."""
DERIVED_WEIGHT_S2 = 4.0
"""For speed that is derived from the same positions, and adds little to them."""

WHOLE, TRIMMED = "whole", "trimmed"
WRONG_WAY, ELSEWHERE = "go the other way", "follow too little of the route"

_TRUSTED_STEP_S = 5.0
_SLACK_M = 100.0


@dataclass(frozen=True)
class Profile:
    run: Run
    fate: str
    speed_mps: Floats
    """On the grid; NaN where the run did not follow the route."""
    elevation_m: Floats
    is_kept: Mask
    """For each row of the run."""

    @property
    def is_used(self) -> bool:
        return self.fate in (WHOLE, TRIMMED)


def profile_of(run: Run, plane: Plane, path: Path, weight_s2: float | None = None) -> Profile:
    points, fix_rows = plane.points(run), np.flatnonzero(run.is_fix)
    along_m, stretches = match(path, points[fix_rows])
    speed_mps, elevation_m = np.full((2, len(path.points)), np.nan)
    is_kept = np.zeros(len(points), dtype=bool)
    followed_m = covered_m(along_m, stretches)
    if followed_m < LEAST_COVERAGE * path.length_m:
        is_reversed = covered_m(*match(path, points[fix_rows][::-1])) > path.length_m / 4
        return Profile(
            run, WRONG_WAY if is_reversed else ELSEWHERE, speed_mps, elevation_m, is_kept
        )
    for stretch in stretches:
        # A fix beyond either end has no place on the route.
        own = stretch[(along_m[stretch] > 0) & (along_m[stretch] < path.length_m)]
        if len(own) < 2:
            continue
        rows = fix_rows[own]
        is_kept[rows[0] : rows[-1] + 1] = True
        if run.speed_mps is None:
            measured_m, usual_weight = along_m[own], DERIVED_WEIGHT_S2
            steps_mps = np.diff(travelled_m(points[rows])) / np.diff(run.time_s[rows])
        else:
            measured_m, usual_weight = np.full(rows[-1] + 1 - rows[0], np.nan), MEASURED_WEIGHT_S2
            measured_m[rows - rows[0]] = along_m[own]
            rows = np.arange(rows[0], rows[-1] + 1)
            steps_mps = (run.speed_mps[rows[1:]] + run.speed_mps[rows[:-1]]) / 2
        fused_m, fused_mps = fuse(
            run.time_s[rows], measured_m, steps_mps, weight_s2 or usual_weight
        )
        fused_m = np.maximum.accumulate(fused_m)
        reach_m = along_m[stretch[[0, -1]]]
        inside = (path.distance_m >= reach_m[0]) & (path.distance_m <= reach_m[1])
        grid_m = path.distance_m[inside]
        speed_mps[inside] = np.interp(grid_m, (fused_m[1:] + fused_m[:-1]) / 2, fused_mps.clip(0))
        if run.elevation_m is not None:
            elevation_m[inside] = np.interp(grid_m, fused_m, run.elevation_m[rows])
    if np.isnan(speed_mps).all():
        return Profile(run, ELSEWHERE, speed_mps, elevation_m, is_kept)
    dropped_m = np.abs(np.diff(points))[~is_kept[1:]].sum()
    is_whole = max(path.length_m - followed_m, dropped_m) <= _SLACK_M
    return Profile(run, WHOLE if is_whole else TRIMMED, speed_mps, elevation_m, is_kept)


def fuse(
    time_s: Floats, distance_m: Floats, steps_mps: Floats, weight_s2: float
) -> tuple[Floats, Floats]:
    """Equations 3 and 4 with squared norms: distance at each time, and speed over each step.

    A distance is NaN where there is no fix. A step's speed weighs as much as it lasts seconds,
    since loggers' steps are uneven; but little over a gap, in which anything can have happened.
    """
    steps_s = np.diff(time_s)
    stiffness = weight_s2 * np.minimum(1, _TRUSTED_STEP_S / steps_s) ** 4 / steps_s
    pulls = stiffness * steps_mps * steps_s
    bands = np.zeros((2, len(time_s)))
    bands[0, 1:] = -stiffness
    bands[1] = ~np.isnan(distance_m) + np.append(stiffness, 0) + np.append(0, stiffness)
    sums = np.nan_to_num(distance_m) + np.append(0, pulls) - np.append(pulls, 0)
    fused_m = solveh_banded(bands, sums)
    return fused_m, np.diff(fused_m) / steps_s
