"""The rig's measurement of itself, and which violations it could have caused."""

import copy
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rig.codec.message import MessageCodec
from rig.frames import ERROR, LOST, NS_PER_S, RECEIVED, Frames, Mask, Times
from rig.record.run import Run
from rig.scenario.fault_info import crowded

RECOVERY_NS = NS_PER_S
"""How long after a hole in its stimulus an ECU may still show the effect."""
_LATENESS_STEP_NS = 100
_MAX_BINS = 2000


@dataclass(frozen=True)
class Intervals:
    """Disjoint and in order."""

    start_ns: Times
    end_ns: Times

    @classmethod
    def union(cls, start_ns: Times, end_ns: Times) -> "Intervals":
        if not len(start_ns):
            return cls(start_ns, end_ns)
        order = np.argsort(start_ns)
        start_ns, end_ns = start_ns[order], np.maximum.accumulate(end_ns[order])
        breaks = start_ns[1:] > end_ns[:-1]
        return cls(start_ns[np.r_[True, breaks]], end_ns[np.r_[breaks, True]])

    def overlap_ns(self, start_ns: Times, end_ns: Times) -> Times:
        return self._covered_ns(end_ns) - self._covered_ns(start_ns)

    def rewind(self, time_ns: Times, by_ns: int) -> Times:
        """The earliest time that is `by_ns` before each, not counting time inside intervals."""
        target_ns = time_ns - self._covered_ns(time_ns) - by_ns
        passed = np.searchsorted(self.start_ns - self._totals_ns[:-1], target_ns)
        return np.asarray(target_ns + self._totals_ns[passed])

    @cached_property
    def _totals_ns(self) -> Times:
        """The summed length of the first 0, 1, 2, ... intervals."""
        return np.asarray(np.r_[0, np.cumsum(self.end_ns - self.start_ns)])

    def _covered_ns(self, until_ns: Times) -> Times:
        begun = np.searchsorted(self.start_ns, until_ns, side="right")
        unfinished_ns = np.maximum(np.r_[0, self.end_ns][begun] - until_ns, 0) * (begun > 0)
        return np.asarray(self._totals_ns[begun] - unfinished_ns)


class Health:
    """Takes a run's frames a batch at a time."""

    def __init__(self, run: Run, periods_ns: dict[MessageCodec, int]) -> None:
        self._run = run
        self._periods_ns = periods_ns
        self._is_real = run.manifest.clock == "real"
        self.sent = self.received = self.last_ns = 0
        self.lost = run.manifest.undelivered_frames
        self.crowded_out = 0
        """Frames that the bus refused during an injected flood. They are not the rig's loss."""
        self._lateness: Counter[int] = Counter()
        duration_ns = run.manifest.duration_ns
        self.bin_ns = NS_PER_S * -(-duration_ns // (NS_PER_S * _MAX_BINS))
        self.worst_lateness_ns = np.zeros(-(-duration_ns // self.bin_ns), dtype=np.int64)
        self.busy_ns = np.zeros((len(run.wires), len(self.worst_lateness_ns)))
        """A row for each bus."""
        stalls = run.stalls()
        self.stalls = Intervals.union(stalls["start_ns"], stalls["end_ns"])
        # An emulated ECU that the host held up gets its stimulus late, as if the player had been.
        long = self.stalls.end_ns - self.stalls.start_ns > min(periods_ns.values(), default=0)
        self._holes = Intervals.union(
            self.stalls.start_ns[long], self.stalls.end_ns[long] + RECOVERY_NS
        )

    def add(self, frames: Frames) -> None:
        time_ns, flags = frames["time_ns"], frames["flags"]
        is_lost, is_sent = flags & LOST != 0, flags & (LOST | RECEIVED) == 0
        self.sent += int(is_sent.sum())
        is_crowded = crowded(frames, self._run.manifest.faults, is_real=self._is_real)
        self.lost += int((is_lost & ~is_crowded).sum())
        self.crowded_out += int((is_lost & is_crowded).sum())
        self.received += int((flags & (RECEIVED | ERROR) == RECEIVED).sum())
        self.last_ns = max(self.last_ns, int(time_ns.max()))
        bins = np.clip(time_ns // self.bin_ns, 0, len(self.worst_lateness_ns) - 1)
        duration_ns = np.zeros(len(frames), dtype=np.int64)
        for bus, (wire, busy_ns) in enumerate(zip(self._run.wires, self.busy_ns, strict=True)):
            on_bus_ns = wire.durations_ns(frames) * (frames["bus"] == bus)
            busy_ns += np.bincount(bins, on_bus_ns * ~is_lost, len(busy_ns))
            duration_ns += on_bus_ns
        late_ns = time_ns - frames["planned_ns"]
        if not self._is_real:
            # Stamped at the frame's end: the rest is the wait for the bus. Replays do not wait.
            late_ns = np.maximum(late_ns - duration_ns, 0)
        is_own = is_sent & ~is_crowded
        np.maximum.at(self.worst_lateness_ns, bins[is_own], late_ns[is_own])
        steps, counts = np.unique(late_ns[is_own] // _LATENESS_STEP_NS, return_counts=True)
        self._lateness.update(dict(zip(steps.tolist(), counts.tolist(), strict=True)))
        if self._is_real:
            self._add_holes(frames, is_lost, is_sent, late_ns)

    def lateness_us(self) -> dict[str, float]:
        steps = sorted(self._lateness) or [0]
        counted = np.cumsum([self._lateness[step] for step in steps])
        return {
            name: steps[np.searchsorted(counted, share * counted[-1])] * _LATENESS_STEP_NS / 1000
            for name, share in (("p50", 0.5), ("p99", 0.99), ("max", 1.0))
        }

    def with_stalls(self, start_ns: Times, end_ns: Times) -> "Health":
        """With those of another run, whose frames this one's are compared with."""
        both = copy.copy(self)
        both.stalls, both._holes = (
            Intervals.union(np.r_[own.start_ns, start_ns], np.r_[own.end_ns, end_ns + after_ns])
            for own, after_ns in ((self.stalls, 0), (self._holes, RECOVERY_NS))
        )
        return both

    def could_delay(self, start_ns: Times, end_ns: Times, excess_ns: Times) -> Mask:
        """Whether the rig's own hold-ups between two times could add up to the excess."""
        held_ns = self.stalls.overlap_ns(start_ns, end_ns)
        return excess_ns <= held_ns + self._run.manifest.timing_resolution_ns

    def lagged(self, time_ns: Times, lag_ns: int) -> Times:
        """How far back a lag can seem to reach once the rig's own hold-ups are added."""
        return self.stalls.rewind(time_ns, lag_ns + self._run.manifest.timing_resolution_ns)

    def could_disturb(self, time_ns: Times) -> Mask:
        """Whether a frame had just been lost, or been late by a whole period."""
        return self.disturbed_ns(time_ns, time_ns + 1) > 0

    def disturbed_ns(self, start_ns: Times, end_ns: Times) -> Times:
        """For how much of each stretch that was so."""
        if self._run.manifest.undelivered_frames:
            return end_ns - start_ns  # nobody knows when those were lost
        return self._holes.overlap_ns(start_ns, end_ns)

    def _add_holes(self, frames: Frames, is_lost: Mask, is_sent: Mask, late_ns: Times) -> None:
        is_hole = is_lost.copy()
        for message, period_ns in self._periods_ns.items():
            is_own = (frames["can_id"] == message.can_id) & (frames["bus"] == message.bus)
            is_hole |= is_sent & is_own & (late_ns > period_ns)
        self._holes = Intervals.union(
            np.r_[self._holes.start_ns, frames["planned_ns"][is_hole]],
            np.r_[self._holes.end_ns, frames["time_ns"][is_hole] + RECOVERY_NS],
        )
