"""Finds a short window around a moment for which a trial succeeds."""

import math
from collections.abc import Callable
from functools import cache

MIN_LEAD_S = 2
"""A violation in the ECU's first moments could be one of starting up, and not the one sought."""


def shortest_window(
    reproduces: Callable[[int, int], bool],
    moment_s: float,
    first_s: int,
    last_s: int,
    *,
    keeps_start: bool,
) -> tuple[int, int] | None:
    """In whole seconds, which keeps the phase of most cycles. None if not even the whole does.

    The window grows from the moment outwards, so a short one costs few and short trials. It is
    then narrowed from each side in turn; a shorter one may exist elsewhere.
    """
    holds = cache(reproduces)
    latest_start = first_s if keeps_start else max(math.floor(moment_s) - MIN_LEAD_S, first_s)
    earliest_end = min(math.floor(moment_s) + 1, last_s)
    margin = 0
    while not holds(
        start := max(latest_start - margin, first_s), end := min(earliest_end + margin, last_s)
    ):
        if (start, end) == (first_s, last_s):
            return None
        margin = 2 * margin + 1
    end = _nearest(lambda own: holds(start, own), end, earliest_end)
    return _nearest(lambda own: holds(own, end), start, latest_start), end


def _nearest(holds: Callable[[int], bool], good: int, best: int) -> int:
    """By bisection, to a second or to a twentieth of the distance."""
    if holds(best):
        return best
    bad = best
    while abs(good - bad) > max(1, abs(good - best) // 20):
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
