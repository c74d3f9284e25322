"""How many points, and which, in each ten seconds of each measurement."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from rig.frames import NS_PER_S
from rig.mirrors.influx.lines import Points

SLICE_S = 10
SLICE_NS = SLICE_S * NS_PER_S

Key = tuple[str, int]
"""A measurement, and the number of a slice of Unix time."""

_ODD = np.uint64(0x9E3779B97F4A7C15)


class Ledger:
    """Digests do not depend on order or batches. They compare within one process only."""

    def __init__(self, all_points: Iterable[Points] = ()) -> None:
        self.counts: Counter[Key] = Counter()
        self.digests: Counter[Key] = Counter()
        for points in all_points:
            self.add(points)

    def add(self, points: Points) -> None:
        if not len(points):
            return
        mixed = points.time_ns.astype(np.uint64) ^ np.uint64(hash(points.series) % 2**64)
        for column in points.fields.values():
            if column.dtype.kind == "O":
                column = np.array([hash(text) for text in column], np.int64)
            elif column.dtype.kind == "f":
                column = np.where(np.isfinite(column), column, np.inf)
            mixed = (mixed ^ np.ascontiguousarray(column).view(np.uint64)) * _ODD
            mixed ^= mixed >> np.uint64(32)
        slices = points.time_ns // SLICE_NS
        starts = [0, *(np.flatnonzero(slices[1:] != slices[:-1]) + 1).tolist()]
        sums = np.add.reduceat(mixed, starts).tolist()
        for start, end, digest in zip(starts, [*starts[1:], len(points)], sums, strict=True):
            key = points.measurement, int(slices[start])
            self.counts[key] += end - start
            self.digests[key] = (self.digests[key] + digest) % 2**64

    def differences(self, other: "Ledger") -> set[Key]:
        """The slices of this one that are not the same in the other."""
        return {key for key, digest in self.digests.items() if other.digests[key] != digest}

    def forget(self, keys: Iterable[Key]) -> None:
        for key in keys:
            del self.counts[key], self.digests[key]
