"""Where on the route a vehicle is, from its positions so far."""

import numpy as np

from predictors.route.runs import Floats, Points

CORRIDOR_M = 50.0
"""A fix further than this from the route is off it."""

_HEADING_BASE_M = 15.0
_LEAST_COSINE = 0.5
_PROGRESS_WEIGHT = 0.1
_FIX_GAIN = 0.3
_LONGEST_RECKONING_S = 2.5
_LONGEST_BLIND_M = 150.0


class Path:
    """The route as points that are `spacing_m` apart along it."""

    def __init__(self, points: Points, spacing_m: float) -> None:
        self.points, self.spacing_m = points, spacing_m
        self.distance_m = spacing_m * np.arange(len(points), dtype=np.float64)
        self.length_m = float(self.distance_m[-1])
        steps = np.diff(points)
        self.steps = np.where(steps == 0, 1e-6, steps)

    def project(self, point: complex, first: int, end: int) -> tuple[Floats, Floats]:
        """For each of these segments: the arc length nearest the point, and the way to there."""
        steps = self.steps[first:end]
        end = first + len(steps)
        offsets = point - self.points[first:end]
        shares = np.minimum(np.maximum((offsets / steps).real, 0), 1)
        return self.distance_m[first:end] + shares * self.spacing_m, abs(offsets - shares * steps)


class Matcher:
    """Looks just ahead of the last match, so a crossing or the end of a loop does not mislead."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._matched: complex | None = None
        self._reached_m = 0.0
        self._anchor: complex | None = None
        self._heading = 0j
        self._is_on = False

    def match(self, point: complex) -> float | None:
        """The arc length of a new fix, or None off the route."""
        if self._anchor is None:
            self._anchor = point
        elif abs(point - self._anchor) >= _HEADING_BASE_M:
            self._heading, self._anchor = point - self._anchor, point
        found_m = self._follow(point)
        if found_m is not None:
            self._reached_m = max(self._reached_m, found_m)
        elif (found_m := self._search(point)) is not None:
            self._reached_m = found_m
        self._is_on = found_m is not None
        if self._is_on:
            self._matched = point
        return found_m

    def _follow(self, point: complex) -> float | None:
        if self._matched is None:
            return None
        path, step_m = self._path, abs(point - self._matched)
        if step_m > _LONGEST_BLIND_M and not self._is_on:
            return None
        first = int(max(self._reached_m - path.spacing_m, 0) / path.spacing_m)
        end = int((self._reached_m + 1.5 * step_m + CORRIDOR_M) / path.spacing_m) + 1
        along_m, aside_m = path.project(point, first, end)
        surprise_m = along_m - (self._reached_m + step_m)
        best = (aside_m**2 + _PROGRESS_WEIGHT * surprise_m**2).argmin()
        return float(along_m[best]) if aside_m[best] <= CORRIDOR_M else None

    def _search(self, point: complex) -> float | None:
        """Of the places that fit, the first from where the vehicle was last seen."""
        path = self._path
        along_m, aside_m = path.project(point, 0, len(path.steps))
        near = np.flatnonzero(aside_m <= CORRIDOR_M)
        if self._heading and len(near):
            turns = self._heading / path.steps[near]
            near = near[turns.real >= _LEAST_COSINE * abs(turns)]
        if not len(near):
            return None
        places = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)
        found_m = [float(along_m[place[aside_m[place].argmin()]]) for place in places]
        return next((own for own in found_m if own >= self._reached_m), found_m[0])


class Tracker:
    """Integrates speed between fixes, which may be seconds apart, and corrects it at each."""

    def __init__(self, path: Path) -> None:
        self._matcher = Matcher(path)
        self._length_m = path.length_m
        self._point: complex | None = None
        self._speed_mps = self._blind_m = 0.0
        self.distance_m: float | None = None

    def advance(self, elapsed_s: float, point: complex | None, speed_mps: float) -> float | None:
        step_m = elapsed_s * (speed_mps + self._speed_mps) / 2
        self._speed_mps = speed_mps
        reckoned_m = None if self.distance_m is None else self.distance_m + step_m
        self._blind_m += step_m
        if point is not None and point != self._point:
            self._point = point
            fix_m = self._matcher.match(point)
            if fix_m is not None:
                is_sound = reckoned_m is not None and abs(fix_m - reckoned_m) <= CORRIDOR_M
                gain = _FIX_GAIN if is_sound and elapsed_s < _LONGEST_RECKONING_S else 1.0
                reckoned_m = gain * fix_m + (1 - gain) * (reckoned_m or 0.0)
                self._blind_m = 0.0
        if reckoned_m is None or self._blind_m > _LONGEST_BLIND_M:
            self.distance_m = None
        else:
            self.distance_m = min(reckoned_m, self._length_m)
        return self.distance_m
