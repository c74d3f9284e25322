"""Follows the run folder, and so knows what has really been on the bus."""

from array import array
from bisect import bisect_left, bisect_right
from pathlib import Path

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.frames import EXTENDED, FD, NO_RATE_SWITCH, RECEIVED, Floats, Frames, Times, frame_struct
from rig.record.journal import JournalReader

_IRRELEVANT = FD | NO_RATE_SWITCH


class Listener:
    """Keeps the frames of the messages that it is asked about, as they were recorded."""

    def __init__(self, journal: Path, sent_by_rig: set[str]) -> None:
        self._journal, self._sent_by_rig = journal, sent_by_rig
        self._reader = JournalReader(journal)
        self._dtype = self._reader.dtype
        self._record = frame_struct(self._dtype["data"].shape[0])
        self._kept: dict[tuple[int, int, int], tuple[array[int], bytearray]] = {}
        self._count = 0
        self.last_ns = -1

    def is_of_ecu(self, message: MessageCodec) -> bool:
        return message.name not in self._sent_by_rig

    def poll(self) -> None:
        size, kept = self._record.size, self._kept
        for batch in self._reader.batches(4096):
            data, self._count = batch.tobytes(), self._count + len(batch)
            for row, (time_ns, _, can_id, flags, _, bus, _) in enumerate(
                self._record.iter_unpack(data)
            ):
                if own := kept.get((bus, can_id, flags & ~_IRRELEVANT)):
                    own[0].append(time_ns)
                    own[1].extend(data[row * size : (row + 1) * size])
            self.last_ns = time_ns

    def frames(self, message: MessageCodec, from_ns: int, until_ns: int, lead: int = 0) -> Frames:
        """Those from one time to another, both included, with up to `lead` before them."""
        times, data = self._of(message)
        first, size = max(bisect_left(times, from_ns) - lead, 0), self._record.size
        return np.frombuffer(data[first * size : bisect_right(times, until_ns) * size], self._dtype)

    def samples(
        self, signal: BusSignal, from_ns: int, until_ns: int, lead: int = 0
    ) -> tuple[Times, Floats]:
        message = signal.message
        frames = self.frames(message, from_ns, until_ns, lead * len(message.pages))
        if not len(frames):
            return np.zeros(0, np.int64), np.zeros(0)
        rows, values = message.samples(frames, signal.codec.name)
        return frames["time_ns"][rows], values

    def _of(self, message: MessageCodec) -> tuple["array[int]", bytearray]:
        is_received = self.is_of_ecu(message)
        key = message.bus, message.can_id, EXTENDED * message.extended | RECEIVED * is_received
        if key not in self._kept:
            times, data, left = array("q"), bytearray(), self._count
            for batch in JournalReader(self._journal).batches():
                own = message.select(batch[:left], received=is_received)
                times.extend(own["time_ns"].tolist())
                data += own.tobytes()
                left = max(left - len(batch), 0)
            self._kept[key] = times, data
        return self._kept[key]
