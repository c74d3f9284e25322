"""A CAN log: read once, in full, and then at hand as frames."""

import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rig.errors import InputError, RigFault, unknown
from rig.frames import NS_PER_S, Frames
from rig.logs import formats
from rig.logs.census import Census
from rig.logs.order import INTERVALS_MEND, in_order
from rig.logs.reading import Reading
from rig.logs.stream import require_unpacks

MAX_IDS = 65_536
SILENCE_NS = NS_PER_S
"""A bus that is quiet for longer than this has a gap."""
_MAX_LISTED_GAPS = 100
_IN_MEMORY_BYTES = 16 * 2**20


class _Part(NamedTuple):
    offset: int
    frames: int
    dtype: np.dtype[Any]
    first_ns: int
    last_ns: int


class Log:
    """Times count from the first frame. A frame's `bus` is a place in `channels`.

    The frames wait in a temporary file, so that memory does not grow with the log, and so that
    what is played is what was checked.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        found = formats.detect(path)
        if found is None:
            raise formats.not_a_log(path)
        require_unpacks(path)
        self.format = found
        self.census = Census()
        self.start_ns = self.duration_ns = self.gap_count = 0
        """`start_ns` is the first frame's time on the log's own clock."""
        self.gaps_ns: list[tuple[int, int]] = []
        """The start and the length of the first gaps."""
        self._parts: list[_Part] = []
        self._store = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._store.close)
        reading = Reading(path)
        for frames in in_order(formats.READERS[found](reading), reading):
            self._add(frames)
        reading.finish()
        if not self._parts:
            raise InputError("; ".join([f"{path}: the log holds no CAN frame", *reading.warnings]))
        if not self.duration_ns and any(own.frames > 2 for own in self.census.traffic.values()):
            reading.warn(f"all frames have the same time; if that is an interval, {INTERVALS_MEND}")
        self.channels, self.warnings = reading.channels, reading.warnings
        self.unreadable, self.other_events = reading.unreadable, reading.other_events

    def batches(self, from_ns: int = 0, until_ns: int | None = None) -> Iterator[Frames]:
        """The frames from one time up to, and without, another. The caller may change them."""
        until_ns = self.duration_ns + 1 if until_ns is None else until_ns
        for part in self._parts:
            if part.last_ns >= from_ns and part.first_ns < until_ns:
                self._store.seek(part.offset)
                data = bytearray(self._store.read(part.frames * part.dtype.itemsize))
                frames = np.frombuffer(data, part.dtype)
                start, end = np.searchsorted(frames["time_ns"], [from_ns, until_ns])
                if start < end:
                    yield frames[start:end]

    def channel_numbers(self, names: Sequence[str] = ()) -> list[int]:
        """Of the named channels; without names, of all that have frames, sorted by name."""
        used = [
            name for name, n in zip(self.channels, self.census.frames_by_bus, strict=False) if n
        ]
        for name in names:
            if name not in used:
                raise InputError(f"{self.path.name}: {unknown('channel', name, sorted(used))}")
            if names.count(name) > 1:
                raise InputError(f"the channel {name} is named twice")
        by_number = sorted(used, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(32), name))
        return [self.channels.index(name) for name in names or by_number]

    def _add(self, frames: Frames) -> None:
        time_ns = frames["time_ns"]
        if not self._parts:
            self.start_ns = int(time_ns[0])
        time_ns -= self.start_ns
        step_ns = np.diff(time_ns, prepend=self.duration_ns)
        gaps = np.flatnonzero(step_ns > SILENCE_NS)
        self.gap_count += len(gaps)
        for row in gaps[: _MAX_LISTED_GAPS - len(self.gaps_ns)]:
            self.gaps_ns.append((int(time_ns[row] - step_ns[row]), int(step_ns[row])))
        self.duration_ns = int(time_ns[-1])
        self.census.add(frames)
        if max(len(self.census.traffic), len(self.census.requested)) > MAX_IDS:
            raise InputError(
                f"{self.path}: more than the limit of {MAX_IDS:,} different IDs; filter the log"
            )
        offset = self._store.tell()
        self._parts.append(
            _Part(offset, len(frames), frames.dtype, int(time_ns[0]), self.duration_ns)
        )
        try:
            self._store.write(frames.tobytes())
        except OSError as error:
            raise RigFault(
                f"{self.path}: its frames do not fit in {tempfile.gettempdir()} "
                f"({error.strerror}); make room there, or point TMPDIR elsewhere"
            ) from None


_in_use: weakref.WeakValueDictionary[tuple[Path, int, int], Log] = weakref.WeakValueDictionary()


def open_log(path: Path) -> Log:
    """A log that is still in use is not read again, so the scenarios of a suite share it."""
    status = path.stat()
    key = path.resolve(), status.st_mtime_ns, status.st_size
    log = _in_use[key] = _in_use.get(key) or Log(path)
    return log
