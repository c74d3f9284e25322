"""Follows a run folder while it grows, and says what the checks find in it so far."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.frames import Frames
from rig.mirrors.follow_findings import Samples, Violation, violations_of
from rig.mirrors.follow_window import LiveChecks
from rig.record.journal import JournalReader, Records
from rig.record.layout import reference_dtype
from rig.record.run import Run
from rig.scenario.load import load_scenario
from rig.score.result import score

BATCH_RECORDS = 1 << 14


@dataclass(frozen=True)
class Update:
    """What is new since the last one."""

    frames: Frames
    references: dict[str, Records]
    samples: list[Samples]
    violations: list[Violation]


class Follower:
    """Reads the journals by a cursor, so whoever is slow to ask only falls behind."""

    def __init__(self, path: Path) -> None:
        self.run = Run(path)
        scenario = load_scenario(self.run.layout.scenario)
        self.database = scenario.open_database()
        self._checks = LiveChecks(self.run, scenario, self.database)
        self._readers: dict[Path, JournalReader] = {}
        self._given_ns: dict[str, set[int]] = {name: set() for name in scenario.spec.checks}
        self.played_ns = 0
        """The time of the latest frame read."""

    def poll(self) -> Update | None:
        """None if nothing is new, or if the journals have been sealed."""
        layout = self.run.layout
        frames = self._read(layout.frames, self.run.frame_dtype)
        references = {
            name: self._read(layout.reference(name), reference_dtype(info.outputs))
            for name, info in self.run.manifest.references.items()
        }
        if not len(frames) and not any(map(len, references.values())):
            return None
        self.played_ns = int(np.max(frames["time_ns"], initial=self.played_ns))
        samples, violations = self._checks.advance(frames, references, self.played_ns)
        for violation in violations:
            self._given_ns[violation.check].add(violation.time_ns)
        return Update(frames, references, samples, violations)

    def remaining(self) -> list[Violation]:
        """Once the run has ended: the violations that scoring finds and `poll` has not given."""
        found = [
            violation
            for check in score(Run(self.run.layout.path)).checks
            for violation in violations_of(check.name, check.kind, check.finding)
            if violation.time_ns not in self._given_ns[check.name]
        ]
        return sorted(found, key=lambda violation: violation.time_ns)

    def _read(self, journal: Path, dtype: np.dtype[np.void]) -> Records:
        try:
            if journal not in self._readers:
                self._readers[journal] = JournalReader(journal)
            # The file is closed again at once: Windows cannot remove one that is open.
            return next(self._readers[journal].batches(BATCH_RECORDS), np.zeros(0, dtype))
        except OSError:
            return np.zeros(0, dtype)
