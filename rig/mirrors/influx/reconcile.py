"""Makes the server hold what a run folder holds. It ends every live run, and is `rig sync`.

The server's own counts say what is missing, so nothing has to be stored between two tries.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from rig.mirrors.influx import schema
from rig.mirrors.influx.ledger import SLICE_NS, SLICE_S, Key, Ledger
from rig.mirrors.influx.lines import Points
from rig.mirrors.influx.points import FolderPoints
from rig.mirrors.influx.sender import GaveUp, Sender
from rig.mirrors.influx.server import ServerError

_ROUNDS = 3
"""A server can lose what it has acknowledged, or show it late."""
_SLICES_A_QUERY = 180


@dataclass
class Outcome:
    run: str
    points: int
    sent: int = 0
    missing: int = 0
    """Where the server did not count, those that it has not acknowledged."""
    is_counted: bool = False
    cause: str | None = None
    """Why points are missing."""
    is_down: bool = False
    warnings: list[str] = field(default_factory=list)

    def unsent(self, url: str) -> str | None:
        if not self.missing:
            return None
        amount = f"{'' if self.is_counted else 'up to '}{self.missing:,} of {self.points:,} points"
        return f"{amount} are not in InfluxDB at {url}: {self.cause}"


class Reconciler:
    def __init__(self, folder: FolderPoints, sender: Sender) -> None:
        self._folder, self._sender = folder, sender
        self._wanted = Ledger(chain(folder.data(), [folder.verdict()]))
        self._unreadable: str | None = None
        slices = [number for _, number in self._wanted.counts]
        self._slices = range(min(slices), max(slices) + 1)

    def run(self) -> Outcome:
        sender, wanted = self._sender, self._wanted
        held, problem = None, None
        try:
            held = self._counts()
            due = wanted.differences(sender.acknowledged)
            if held is not None:
                is_closed = self._is_closed()
                due = {key for key in due if key[0] in schema.REVISED and not is_closed}
                due |= self._unequal(held)
            for _ in range(_ROUNDS):
                if not due:
                    break
                held = None
                self._send(due)
                held = self._counts()
                short = wanted.counts - (wanted.counts if held is None else held)
                due = set() if sender.refusal else set(short)
        except GaveUp as cause:
            problem = str(cause)
        return self._outcome(held, problem)

    def _outcome(self, held: Counter[Key] | None, problem: str | None) -> Outcome:
        sender, wanted = self._sender, self._wanted.counts
        outcome = Outcome(self._folder.place.tags["run"], wanted.total(), sender.sent)
        outcome.is_counted, outcome.is_down = held is not None, problem is not None
        if held is None:
            outcome.missing = (wanted - sender.acknowledged.counts).total()
            if problem and not outcome.missing:  # the last word on some of them
                outcome.missing = sum(
                    wanted[k] for k in self._wanted.differences(sender.acknowledged)
                )
            if self._unreadable and not problem:
                outcome.warnings.append(f"InfluxDB's points were not counted: {self._unreadable}")
        else:
            outcome.missing = (wanted - held).total()
            if surplus := (held - wanted).total():
                outcome.warnings.append(
                    f"InfluxDB has {surplus:,} point(s) of this run that its folder does not have"
                )
        if outcome.missing:
            outcome.cause = problem or sender.refusal or "it took them, but does not show them"
        elif problem:
            outcome.warnings.append(f"InfluxDB's points were not counted: {problem}")
        return outcome

    def _unequal(self, held: Counter[Key]) -> set[Key]:
        return {key for key, count in self._wanted.counts.items() if held[key] != count}

    def _send(self, due: set[Key]) -> None:
        """The verdict goes last, so that it also says that all revisions are in."""
        self._sender.acknowledged.forget(due)
        self._sender.send(self._only(self._folder.data(), due))
        self._withdraw()
        self._sender.send(self._only(iter([self._folder.verdict()]), due))

    @staticmethod
    def _only(all_points: Iterator[Points], due: set[Key]) -> Iterator[Points]:
        slices = {name: [n for own, n in due if own == name] for name in schema.COUNTED_FIELDS}
        numbers = {name: np.array(own, np.int64) for name, own in slices.items()}
        for points in all_points:
            yield points.only(np.isin(points.time_ns // SLICE_NS, numbers[points.measurement]))

    def _withdraw(self) -> None:
        """What is still provisional now, scoring did not find. Not every server can delete."""
        found = self._query(
            f'SELECT "status" FROM "{schema.VIOLATION}" WHERE {self._is_own(self._slices)} '
            'AND "status" = \'provisional\' GROUP BY "check", "kind"'
        )
        for series in found if not self._sender.refusal else []:
            time_ns = np.array([row[0] for row in series["values"]], np.int64)
            fields = {
                "violations": np.zeros(len(time_ns), np.int64),
                "status": np.full(len(time_ns), "withdrawn", object),
            }
            tags = self._folder.place.tags | series["tags"]
            self._sender.send([Points(schema.VIOLATION, tags, time_ns, fields)])

    def _counts(self) -> Counter[Key] | None:
        """None if the server will not say, as with a token that may only write."""
        held: Counter[Key] = Counter()
        self._unreadable = None
        for first in self._slices[::_SLICES_A_QUERY]:
            is_own = self._is_own(range(first, first + _SLICES_A_QUERY))
            for measurement, counted in schema.COUNTED_FIELDS.items():
                standing = ' AND "violations" > 0' * (measurement == schema.VIOLATION)
                for series in self._query(
                    f'SELECT count("{counted}") FROM "{measurement}" WHERE {is_own}{standing} '
                    f"GROUP BY time({SLICE_S}s) fill(none)"
                ):
                    held.update({(measurement, t // SLICE_NS): n for t, n in series["values"]})
        return None if self._unreadable else held

    def _is_closed(self) -> bool:
        found = self._query(
            f'SELECT "state" FROM "{schema.RUN}" WHERE {self._is_own(self._slices)}'
        )
        return any(row[1] != schema.RUNNING for series in found for row in series["values"])

    def _is_own(self, slices: range) -> str:
        return (
            f"\"run\" = '{self._folder.place.tags['run']}' AND time >= {slices.start * SLICE_NS} "
            f"AND time < {slices.stop * SLICE_NS}"
        )

    def _query(self, statement: str) -> list[dict[str, Any]]:
        if self._unreadable:
            return []
        sender = self._sender
        try:
            return sender.retried(lambda: sender.server.query(statement), lambda e: not e.may_pass)
        except ServerError as error:
            self._unreadable = str(error)
        except GaveUp as cause:
            if cause.status is None:
                raise
            self._unreadable = str(cause)  # it may take writes all the same
        return []
