"""Values that are held from one change to the next, and the stretches in which they are true."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rig.frames import Floats, Mask, Times
from rig.score.health import Intervals

FOR_EVER_NS = 2**62


@dataclass(frozen=True)
class Steps:
    """The first step is at 0. NaN is "unknown"; a condition is otherwise 0 or 1."""

    time_ns: Times
    values: Floats

    @classmethod
    def constant(cls, value: float) -> "Steps":
        return cls(np.zeros(1, np.int64), np.array([value], np.float64))

    @classmethod
    def held(cls, time_ns: Times, values: Floats, before: float = np.nan) -> "Steps":
        """From samples in order of time. Of those with one time, the last counts."""
        time_ns, values = np.append(0, time_ns), np.append(before, values)
        is_last = np.append(time_ns[1:] > time_ns[:-1], True)
        time_ns, values = time_ns[is_last], values[is_last]
        is_same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        is_kept = np.append(True, ~is_same)
        return cls(time_ns[is_kept], values[is_kept])

    @classmethod
    def inside(cls, spans: Intervals) -> "Steps":
        edges_ns = np.column_stack([spans.start_ns, spans.end_ns]).ravel()
        return cls.held(edges_ns, np.tile([1.0, 0.0], len(spans.start_ns)), before=0)

    @classmethod
    def between(cls, start_ns: int, end_ns: int) -> "Steps":
        return cls.inside(Intervals(np.array([start_ns]), np.array([max(start_ns, end_ns)])))

    def at(self, time_ns: Times) -> Floats:
        return self.values[np.searchsorted(self.time_ns, time_ns, side="right") - 1]

    def spans(self, is_wanted: Callable[[Floats], Mask] = lambda values: values == 1) -> Intervals:
        """By default, where it is true. The last may end at `FOR_EVER_NS`."""
        edges = np.flatnonzero(np.diff(np.concatenate([[False], is_wanted(self.values), [False]])))
        time_ns = np.append(self.time_ns, FOR_EVER_NS)
        return Intervals(time_ns[edges[::2]], time_ns[edges[1::2]])


def combine(function: Callable[..., Floats | Mask], *parts: Steps) -> Steps:
    changing = [part.time_ns for part in parts if len(part.time_ns) > 1] or [parts[0].time_ns]
    time_ns = changing[0]
    if len(changing) > 1:
        time_ns = np.sort(np.concatenate(changing), kind="stable")
    with np.errstate(all="ignore"):
        values = np.asarray(function(*(part.at(time_ns) for part in parts)), np.float64)
    return Steps.held(time_ns, np.where(np.isfinite(values), values, np.nan))


def within(scope: Steps, spans: Intervals) -> Intervals:
    """The parts of the spans in which the scope is true."""
    return combine(np.multiply, scope, Steps.inside(spans)).spans()


def end_of_span(spans: Intervals, time_ns: Times) -> Times:
    """Each time must be inside one of the spans."""
    return spans.end_ns[np.searchsorted(spans.end_ns, time_ns, side="right")]
