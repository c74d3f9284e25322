"""Runs scoring's own checks on the last seconds of a run, and keeps what is settled and new.

A window's cut edge looks to a check like a silence, or like replies to no request. So each
check has a reach, and nothing that it finds within that reach of the edge is used.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from rig.codec.database import Database
from rig.frames import NS_PER_S, RECEIVED, Floats, Frames, Mask, Times, to_ns
from rig.mirrors.follow_findings import (
    Samples,
    Violation,
    samples_of,
    violation_times,
    violations_of,
)
from rig.record.journal import Records
from rig.record.layout import STALL_DTYPE, reference_dtype
from rig.record.run import Run
from rig.scenario.load import Scenario
from rig.score.checks import Check, bind_checks
from rig.score.evidence import Evidence
from rig.score.references import UnusableReference
from rig.score.silence import GAP_PERIODS, default_gap_ns

LIVE_KINDS = ("deviation", "deadline", "cycle_time", "range")
"""These judge each sample by its surroundings."""
BEHAVIOUR_KINDS = ("always", "never", "response", "settles")
"""Only their violations are followed, since what they draw depends on where the run ends.
Any other kind waits for the run's end."""

_MARGIN_NS = 50_000_000
"""For a reply's other pages, and for frames that an adapter stamped slightly out of order."""
_PATIENCE_NS = NS_PER_S
"""An overdue reply gets this long to turn from missing into late."""
_LATEST_REPLY_NS = 5 * NS_PER_S
_SLOWEST_REFERENCE_NS = 60 * NS_PER_S
"""What takes longer than these two is found at the run's end, so that the window stays small."""


class _Window(Run):
    """A run of which only a stretch is known."""

    def __init__(self, run: Run) -> None:
        vars(self).update(vars(run))
        self.manifest = run.manifest.model_copy(update={"state": "running"})
        self.frames: Frames = np.zeros(0, run.frame_dtype)
        self.steps = {
            name: np.zeros(0, reference_dtype(info.outputs))
            for name, info in run.manifest.references.items()
        }
        self.start_ns: int | None = None
        """None while nothing has been cut off."""

    def frame_batches(self) -> Iterator[Frames]:
        return iter([self.frames] if len(self.frames) else [])

    def reference(self, name: str) -> tuple[Times, Floats]:
        steps = self.steps[name]
        if self.start_ns is not None:  # a slow reference still writes steps from before the cut
            steps = self.steps[name] = steps.compress(steps["time_ns"] >= self.start_ns)
        outputs = structured_to_unstructured(steps[list(steps.dtype.names or ())[1:]])
        return np.ascontiguousarray(steps["time_ns"]), outputs

    def stalls(self) -> Records:
        return np.zeros(0, STALL_DTYPE)

    def cut(self, start_ns: int) -> None:
        """Each ID's last received frame stays, since the end of a long gap is measured from it."""
        if start_ns <= (self.start_ns or 0):
            return
        frames, self.start_ns = self.frames, start_ns
        is_kept = frames["time_ns"] >= start_ns
        old = np.flatnonzero(~is_kept & (frames["flags"] & RECEIVED != 0))[::-1]
        keys = frames["can_id"][old] | frames["bus"][old].astype(np.int64) << 32
        is_kept[old[np.unique(keys, return_index=True)[1]]] = True
        self.frames = frames.compress(is_kept)
        for name in self.steps:
            self.reference(name)


@dataclass
class _Followed:
    name: str
    kind: str
    check: Check
    reference: str | None
    reach_ns: int
    lead_ns: int
    patience_ns: int
    settled_ns: int = 0
    given_ns: dict[str | None, Times] = field(default_factory=dict)
    """The times in the window that have been given, by signal; violations under None."""

    def take(self, key: str | None, time_ns: Times, is_due: Mask, floor_ns: int) -> Mask:
        given_ns = self.given_ns.get(key, time_ns[:0])
        is_new = is_due & (time_ns >= floor_ns) & ~np.isin(time_ns, given_ns)
        self.given_ns[key] = np.concatenate([given_ns[given_ns >= floor_ns], time_ns[is_new]])
        return np.asarray(is_new)


class LiveChecks:
    def __init__(self, run: Run, scenario: Scenario, database: Database) -> None:
        self._database = database
        self._window = _Window(run)
        self._references = scenario.spec.references
        checks = bind_checks(scenario, database, run.manifest, self._references)
        self._followed = [
            self._follow(name, spec.model_dump(exclude_none=True), checks[name])
            for name, spec in scenario.spec.checks.items()
            if spec.kind in LIVE_KINDS + BEHAVIOUR_KINDS
        ]

    def advance(
        self, frames: Frames, references: dict[str, Records], played_ns: int
    ) -> tuple[list[Samples], list[Violation]]:
        window = self._window
        samples: list[Samples] = []
        violations: list[Violation] = []
        if not self._followed:
            return samples, violations
        window.frames = np.concatenate([window.frames, frames])
        for name, steps in references.items():
            window.steps[name] = np.concatenate([window.steps[name], steps])
        evidence = Evidence(window, self._database)
        for followed in self._followed:
            try:
                self._examine(followed, evidence, samples, violations)
            except UnusableReference:
                followed.settled_ns = played_ns  # scoring will say so
        oldest_ns = played_ns - _SLOWEST_REFERENCE_NS
        needs_ns = (
            max(own.settled_ns, oldest_ns) - own.patience_ns - own.reach_ns - _LATEST_REPLY_NS
            for own in self._followed
        )
        window.cut(min(needs_ns))
        return samples, sorted(violations, key=lambda violation: violation.time_ns)

    def _examine(
        self, own: _Followed, evidence: Evidence, samples: list[Samples], found: list[Violation]
    ) -> None:
        finding = own.check.examine(evidence)
        start_ns = self._window.start_ns
        floor_ns = 0 if start_ns is None else start_ns + own.reach_ns
        own.settled_ns = self._known_ns(own.reference, evidence) - own.lead_ns - _MARGIN_NS
        judged_ns = [np.zeros(0, np.int64)]
        all_samples = samples_of(own.name, own.kind, finding, self._database)
        for series in all_samples if own.kind in LIVE_KINDS else ():
            judged_ns.append(series.time_ns[series.outside])
            is_due = series.time_ns <= own.settled_ns
            if (is_new := own.take(series.signal, series.time_ns, is_due, floor_ns)).any():
                samples.append(series.only(is_new))
        time_ns = np.unique(violation_times(finding))
        wait_ns = own.patience_ns * ~np.isin(time_ns, np.concatenate(judged_ns))
        is_new = own.take(None, time_ns, time_ns + wait_ns <= own.settled_ns, floor_ns)
        new = violations_of(own.name, own.kind, finding, time_ns[is_new])
        found += [replace(violation, status="provisional") for violation in new]

    def _known_ns(self, reference: str | None, evidence: Evidence) -> int:
        """How far the frames, and the reference's steps on them, are in."""
        if reference is None:
            return evidence.end_ns
        trigger = self._database.message(self._references[reference].trigger)
        waiting_ns = evidence.sent(trigger)["time_ns"][len(self._window.reference(reference)[0]) :]
        return int(waiting_ns.min(initial=evidence.end_ns))

    def _follow(self, name: str, keys: dict[str, Any], check: Check) -> _Followed:
        database, periods_ns = self._database, self._window.manifest.periods_ns
        lengths = [key for key in keys if key.endswith("_s") and key not in ("from_s", "to_s")]
        spans_ns = [to_ns(keys[key]) for key in lengths]
        signals = database.signals(keys.get("signals", []))
        spans_ns.append(max((default_gap_ns(signal) or 0 for signal in signals), default=0))
        if "message" in keys:
            spans_ns.append(GAP_PERIODS * to_ns(database.message(keys["message"]).period_s or 0))
        if reference := keys.get("reference"):
            spans_ns.append(GAP_PERIODS * periods_ns[self._references[reference].trigger])
        patience_ns = 0
        if "request" in keys:
            patience_ns = _PATIENCE_NS + to_ns(keys.get("deadline_s", 0))
            spans_ns += [periods_ns[keys["request"].partition(".")[0]], _LATEST_REPLY_NS]
        lead_ns = to_ns(keys.get("lead_s", 0))
        if keys["kind"] in BEHAVIOUR_KINDS:
            spans_ns.append(self._slowest_named_ns(str(keys)))
        if keys["kind"] == "response":  # its violations are dated at their trigger
            lead_ns = to_ns(keys["within_s"] + keys["hold_s"])
        reach_ns = 2 * sum(spans_ns)
        return _Followed(name, keys["kind"], check, reference, reach_ns, lead_ns, patience_ns)

    def _slowest_named_ns(self, expressions: str) -> int:
        """How long after the cut every signal in them has a value, and a previous one."""
        periods_ns = self._window.manifest.periods_ns
        rounds_ns = (
            (periods_ns.get(name) or to_ns(message.period_s or 0)) * len(message.pages)
            for name, message in self._database.messages.items()
            if name in expressions
        )
        return GAP_PERIODS * max(rounds_ns, default=0)
