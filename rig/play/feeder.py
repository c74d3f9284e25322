"""Hands the plan to the player through a file, so that no encoding can make the player late."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path

from rig.ecu.interface import NEVER_NS
from rig.frames import NS_PER_S, Frames, frame_dtype, frame_struct
from rig.plan.plan import Plan
from rig.record.journal import JournalReader, JournalWriter, create_journal

END = -1

_AHEAD_NS = 60 * NS_PER_S
_POLL_S = 0.1
_BATCH_FRAMES = 64


class Feeder:
    """Writes in a thread of the supervisor. `Plan.chunks` may block, as a live source's does."""

    def __init__(self, plan: Plan, path: Path) -> None:
        self._plan, self._path = plan, path
        self.epoch_ns: int | None = None
        self.has_begun = False
        self._failure: BaseException | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._feed, daemon=True)

    def start(self) -> None:
        create_journal(self._path, frame_dtype(self._plan.frame_width))
        self._thread.start()

    def require_sound(self) -> None:
        if self._failure:
            raise self._failure

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(5)

    def _feed(self) -> None:
        end_ns = self._plan.duration_ns
        try:
            with JournalWriter(self._path) as journal, closing(self._chunks()) as chunks:
                for end_ns, planned in chunks:
                    journal.append(planned.tobytes())
                    self.has_begun = True
                    while end_ns - self._played_ns() > _AHEAD_NS and not self._stopping.is_set():
                        self._stopping.wait(_POLL_S)
                    if self._stopping.is_set():
                        return
                journal.append(
                    frame_struct(self._plan.frame_width).pack(end_ns, NEVER_NS, 0, 0, 0, 0, b"")
                )
                self.has_begun = True
        except BaseException as failure:
            self._failure = failure

    def _chunks(self) -> Generator[tuple[int, Frames]]:
        yield from self._plan.chunks()

    def _played_ns(self) -> int:
        return 0 if self.epoch_ns is None else time.perf_counter_ns() - self.epoch_ns


def planned_frames(
    path: Path, wait: Callable[[], bool]
) -> Iterator[tuple[int, int, int, int, bytes]]:
    """Time, ID, flags, bus and data. `wait` passes time for more, and says whether to go on.

    The last has the ID `END`, and is no frame: its time is that at which the plan ends.
    """
    reader = JournalReader(path)
    record = frame_struct(reader.dtype["data"].shape[0])
    while True:
        for batch in reader.batches(_BATCH_FRAMES):
            for end_ns, planned_ns, can_id, flags, length, bus, data in record.iter_unpack(
                batch.data
            ):
                if planned_ns == NEVER_NS:
                    yield end_ns, END, 0, 0, b""
                    return
                yield planned_ns, can_id, flags, bus, data[:length]
        if not wait():
            return
