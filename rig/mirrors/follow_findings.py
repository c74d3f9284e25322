"""A check's finding in the form that mirrors send, whatever the kind of check."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rig.codec.database import Database
from rig.frames import Floats, Mask, Times
from rig.score.finding import Finding

Status = Literal["provisional", "allowed", "excused", "blamed"]
"""While the run plays, nobody knows yet what an allowance or the rig's own lateness will cover."""

_BY_RANK: tuple[Status, ...] = ("allowed", "excused", "blamed")


@dataclass(frozen=True)
class Samples:
    """What one check judged of one signal."""

    check: str
    kind: str
    signal: str
    """Empty where the check judges something else, such as a latency."""
    unit: str
    time_ns: Times
    """Distinct: a sample at the time of the one before is 1 ns later."""
    value: Floats
    reference: Floats
    """NaN where the check has none."""
    low: Floats
    high: Floats
    outside: Mask

    def only(self, rows: Mask | slice) -> "Samples":
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **{name: own[rows] for name, own in arrays.items()})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Violation:
    """All of one check's violations at one time, such as those of ten signals in one reply."""

    check: str
    kind: str
    time_ns: int
    count: int
    status: Status
    text: str
    """Like the status, of the gravest."""


def distinct(time_ns: Times, after_ns: int | None = None) -> Times:
    """Each time moved just far enough to be later than the one before."""
    steps = np.arange(len(time_ns))
    floor_ns = np.maximum.accumulate(time_ns - steps)
    return (floor_ns if after_ns is None else np.maximum(floor_ns, after_ns + 1)) + steps


def samples_of(check: str, kind: str, finding: Finding, database: Database) -> Iterator[Samples]:
    taken: set[str] = set()
    for number, plot in enumerate(finding.plots, 1):
        message, _, name = plot.name.partition(".")
        is_signal = message in database.messages and name in database.messages[message].signals
        signal = plot.name if is_signal else ""
        if signal in taken:
            signal += f"#{number}"
        taken.add(signal)
        value, reference = [*plot.lines.values(), np.nan][:2]
        columns = (
            np.broadcast_to(np.asarray(column, np.float64), plot.time_ns.shape)
            for column in (value, reference, plot.low, plot.high)
        )
        value, reference, low, high = columns
        time_ns = distinct(plot.time_ns)
        yield Samples(
            check, kind, signal, plot.unit, time_ns, value, reference, low, high, plot.outside
        )


def violation_times(finding: Finding) -> Times:
    return np.concatenate([np.zeros(0, np.int64), *(own.time_ns for own in finding.violations)])


def violations_of(
    check: str, kind: str, finding: Finding, at_ns: Times | None = None
) -> Iterator[Violation]:
    """In order of time; with `at_ns`, only those at these times."""
    groups, time_ns = finding.violations, violation_times(finding)
    if not len(time_ns):
        return
    ranks = np.concatenate([(2 - group.excused) * (not group.allowed) for group in groups])
    starts = np.cumsum([0, *(len(group.time_ns) for group in groups)])
    order = np.lexsort((-ranks, time_ns))
    if at_ns is not None:
        order = order[np.isin(time_ns[order], at_ns)]
    _, first, counts = np.unique(time_ns[order], return_index=True, return_counts=True)
    rows = order[first]
    owners = np.searchsorted(starts, rows, side="right") - 1
    for row, owner, count in zip(rows.tolist(), owners.tolist(), counts.tolist(), strict=True):
        text = groups[owner].describe(row - int(starts[owner]))
        yield Violation(check, kind, int(time_ns[row]), count, _BY_RANK[ranks[row]], text)
