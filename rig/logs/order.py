"""Makes a log's time run forwards."""

from collections.abc import Iterable, Iterator

import numpy as np

from rig.errors import InputError
from rig.frames import NS_PER_S, Frames, Mask, Times, frame_dtype
from rig.logs.reading import MAX_TIME_NS, Reading, joined

CHANNEL_SKEW_NS = NS_PER_S
"""How much later one channel's frames may be written than another's."""
JITTER_NS = 50_000_000
"""The same within a channel, where sent and received frames are stamped apart."""
INTERVALS_MEND = (
    "record with absolute times, or start an ASC file with 'base hex timestamps relative'"
)
_MAX_HELD_FRAMES = 1 << 17


def in_order(batches: Iterable[Frames], reading: Reading) -> Iterator[Frames]:
    """Frames that were written a little late are sorted in; a reset of the clock is closed up."""
    clock = _Clock(reading)
    held, released_ns = np.zeros(0, frame_dtype(8)), -MAX_TIME_NS
    for batch in batches:
        clock.mend(batch)
        frames = joined(held, batch)
        time_ns = frames["time_ns"]
        np.maximum(time_ns, released_ns, out=time_ns)
        if (time_ns[1:] < time_ns[:-1]).any():
            frames = frames.take(np.argsort(time_ns, kind="stable"))
            time_ns = frames["time_ns"]
        settled = int(np.count_nonzero(time_ns < time_ns[-1] - CHANNEL_SKEW_NS))
        settled = max(settled, len(frames) - _MAX_HELD_FRAMES)
        held = frames[settled:]
        if settled:
            released_ns = int(time_ns[settled - 1])
            yield frames[:settled]
    if len(held):
        yield held
    clock.report()


class _Clock:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._count = self._own_steps_back = self._shift_ns = 0
        self._last_ns = self._last_bus = 0
        self._late = _Tally()
        self._resets = _Tally()

    def mend(self, frames: Frames) -> None:
        time_ns, bus = frames["time_ns"], frames["bus"]
        step_ns = np.diff(time_ns, prepend=self._last_ns if self._count else time_ns[0])
        is_same_bus = bus == np.r_[self._last_bus, bus[:-1]]
        is_reset = step_ns < np.where(is_same_bus, -JITTER_NS, -CHANNEL_SKEW_NS)
        self._late.add(step_ns, (step_ns < 0) & ~is_reset, self._count)
        self._resets.add(step_ns, is_reset, self._count)
        self._own_steps_back += int(np.count_nonzero((step_ns < 0) & is_same_bus))
        self._count += len(frames)
        self._last_ns, self._last_bus = int(time_ns[-1]), int(bus[-1])
        if self._shift_ns or is_reset.any():
            self._close_up(time_ns, step_ns, is_reset)

    def _close_up(self, time_ns: Times, step_ns: Times, is_reset: Mask) -> None:
        changes_ns = np.zeros(len(time_ns), dtype=np.int64)
        changes_ns[0] = self._shift_ns
        for row in np.flatnonzero(is_reset | (step_ns > JITTER_NS)).tolist():
            step = int(step_ns[row])
            # A step forwards by as much as was added is the return from a few wrong stamps.
            is_return = step > 0 and abs(step - self._shift_ns) <= JITTER_NS
            change = -step if step < 0 else -min(step, self._shift_ns) * is_return
            changes_ns[row] += change
            self._shift_ns += change
            if self._shift_ns > MAX_TIME_NS // 2:
                raise InputError(
                    f"{self._reading.path}: its times jump by decades, so it is damaged"
                )
        time_ns += np.cumsum(changes_ns)

    def report(self) -> None:
        reading = self._reading
        if self._own_steps_back > max(self._count // 4, 20):
            raise InputError(
                f"{reading.path}: time steps back at {self._own_steps_back:,} of {self._count:,} "
                "frames, so these are intervals, or the lines were sorted by something else; "
                f"{INTERVALS_MEND}"
            )
        if self._late.count:
            reading.warn(f"{self._late}; those frames were sorted in by their times")
        if self._resets.count:
            reading.warn(f"{self._resets}; the frames after such a step follow on without a pause")


class _Tally:
    def __init__(self) -> None:
        self.count = self._first = self._largest_ns = 0

    def add(self, step_ns: Times, rows: Mask, frames_before: int) -> None:
        if rows.any():
            self._first = self._first or frames_before + int(rows.argmax()) + 1
            self._largest_ns = max(self._largest_ns, -int(step_ns[rows].min()))
            self.count += int(rows.sum())

    def __str__(self) -> str:
        return (
            f"time steps back {self.count:,} time(s), by up to {self._largest_ns / NS_PER_S:g} s, "
            f"first at frame {self._first:,}"
        )
