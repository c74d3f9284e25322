"""The player's record of frames, which reaches the run folder in order of time."""

from bisect import bisect_right
from operator import itemgetter

from rig.frames import NOT_PLANNED, RECEIVED, frame_struct
from rig.record.journal import JournalWriter

_TIME = itemgetter(0)


class FrameLog:
    def __init__(self, journal: JournalWriter, width: int) -> None:
        self._journal, self._width = journal, width
        self._pack = frame_struct(width).pack
        self._held: list[tuple[int, bytes]] = []
        self._written_ns = 0

    def sent(
        self, now_ns: int, planned_ns: int, can_id: int, flags: int, bus: int, data: bytes
    ) -> None:
        record = self._pack(now_ns, planned_ns, can_id, flags, len(data), bus, data)
        self._held.append((now_ns, record))

    def received(self, time_ns: int, can_id: int, flags: int, bus: int, data: bytes) -> None:
        """An adapter's stamp may be earlier than frames that were sent before it was read."""
        time_ns = max(time_ns, self._written_ns)
        length = min(len(data), self._width)
        record = self._pack(time_ns, NOT_PLANNED, can_id, flags | RECEIVED, length, bus, data)
        self._held.insert(bisect_right(self._held, time_ns, key=_TIME), (time_ns, record))

    def write(self, until_ns: int) -> None:
        """Later frames are held back, since one that has not been read yet may precede them."""
        if count := bisect_right(self._held, until_ns, key=_TIME):
            self._journal.append(b"".join([record for _, record in self._held[:count]]))
            self._written_ns = self._held[count - 1][0]
            del self._held[:count]
