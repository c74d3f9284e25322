"""Makes long runs small enough to draw, without hiding a peak or a violation."""

import numpy as np
from numpy.typing import NDArray

from rig.frames import Floats, Mask, Times
from rig.score.health import Intervals

BUCKETS = 1500
MAX_SPANS = 5000


def kept_rows(series: list[Floats], outside: Mask) -> NDArray[np.intp]:
    """Of each bucket of rows: every series' extremes, and its first and last violation."""
    count = len(outside)
    size = -(-count // BUCKETS)
    if size <= 4:
        return np.arange(count)
    starts = np.arange(0, count, size)

    def largest(values: Floats) -> NDArray[np.intp]:
        padded = np.pad(np.nan_to_num(values, nan=-np.inf), (0, -count % size), mode="edge")
        return np.asarray(starts + padded.reshape(-1, size).argmax(axis=1))

    order = np.arange(count, dtype=np.float64)
    ranked = [*series, np.where(outside, order, np.nan)]
    picks = [largest(sign * values) for values in ranked for sign in (1, -1)]
    return np.unique(np.concatenate([[0, count - 1], *picks]))


def spans(start_ns: Times, end_ns: Times) -> Intervals:
    """Covers every violation. Where there are too many, the closest are joined."""
    merged = Intervals.union(start_ns, end_ns)
    if len(merged.start_ns) <= MAX_SPANS:
        return merged
    gaps_ns = merged.start_ns[1:] - merged.end_ns[:-1]
    stays = gaps_ns > np.sort(gaps_ns)[-MAX_SPANS]
    return Intervals(merged.start_ns[np.r_[True, stays]], merged.end_ns[np.r_[stays, True]])
