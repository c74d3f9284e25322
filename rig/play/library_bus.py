"""A virtual bus whose ECU is a shared library. Both run in a child process, which may crash.

The child writes each frame to shared memory as it ends on the wire, and posts that memory to the
rig when it is full or a chunk is played. After a crash the rig reads the rest from the memory.
"""

import itertools
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np

from rig.ecu.interface import Ecu
from rig.ecu.library import LibraryEcu
from rig.ecu.library_child import COUNT, DATA, DONE, END, Channel, serve
from rig.ecu.library_process import LibraryProcess
from rig.ecu.mutants.defects import mutated
from rig.ecu.mutants.mutant import Mutant
from rig.errors import HilrigError
from rig.frames import Frames, frame_dtype
from rig.play.virtual_bus import VirtualBus
from rig.wire import Wire

_ROOM_FRAMES = 4096


class LibraryBus:
    """Like VirtualBus, but a chunk behind: the child plays one while the rig records the last."""

    def __init__(
        self,
        library: Path,
        seed: int,
        wires: Sequence[Wire],
        width: int,
        *,
        keeps_times: bool,
        mutant: Mutant | None = None,
    ) -> None:
        self._dtype = frame_dtype(width)
        self._process = LibraryProcess(
            __name__,
            library,
            _ROOM_FRAMES * self._dtype.itemsize,
            seed=seed,
            wires=[asdict(wire) for wire in wires],
            width=width,
            keeps_times=keeps_times,
            mutant=mutant and asdict(mutant),
        )
        self._log = bytearray()
        self._posted_bytes = 0
        self._is_busy = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.__exit__(*exception)

    def take_frames(self) -> Frames:
        log, self._log = self._log, bytearray()
        return np.frombuffer(log, self._dtype)

    def advance(self, planned: Frames, until_ns: int) -> None:
        self.catch_up()
        self._process.channel.send(DATA, until_ns, planned.tobytes())
        self._is_busy = True

    def catch_up(self) -> None:
        if self._is_busy:
            self._wait()
            self._is_busy = False

    def drain(self) -> None:
        self.catch_up()
        self._process.channel.send(END)
        self._wait()

    def _wait(self) -> None:
        try:
            self._process.wait(self._keep)
        except HilrigError:
            channel = self._process.channel
            start = self._posted_bytes % len(channel.room)
            count = max(channel.trace[COUNT] - self._posted_bytes, 0)
            self._keep(bytes(channel.room[start : start + count - count % self._dtype.itemsize]))
            raise

    def _keep(self, records: bytes) -> None:
        self._log += records
        self._posted_bytes += len(records)


class _SharedLog:
    """A ring. What has not been posted never wraps around its end."""

    def __init__(self, channel: Channel) -> None:
        self._channel, self._room, self._trace = channel, channel.room, channel.trace
        self._start = self._end = self._total = 0

    def __iadd__(self, record: bytes) -> Self:
        size = len(record)
        end = self._end + size
        self._room[self._end : end] = record
        self._end = end
        self._trace[COUNT] = self._total = self._total + size
        if end == len(self._room):
            self.post()
        return self

    def post(self) -> None:
        self._channel.send(DATA, data=self._room[self._start : self._end])
        self._start = self._end = self._end % len(self._room)


def _create(channel: Channel, job: dict[str, Any]) -> Ecu:
    library, starts = Path(job["library"]), itertools.count()

    def power_on() -> Ecu:
        if not next(starts):
            return LibraryEcu(library, job["seed"], channel.trace)
        # A process loads a file only once, so a restart with fresh variables needs a copy.
        with tempfile.TemporaryDirectory(prefix="hilrig-", ignore_cleanup_errors=True) as folder:
            return LibraryEcu(Path(shutil.copy(library, folder)), job["seed"], channel.trace)

    return mutated(job["mutant"] and Mutant.from_plain(job["mutant"]), power_on)


def _play(channel: Channel, job: dict[str, Any]) -> None:
    ecu = _create(channel, job)
    log = _SharedLog(channel)
    wires = [Wire(**fields) for fields in job["wires"]]
    bus = VirtualBus(ecu, wires, job["width"], keeps_times=job["keeps_times"])
    bus._log = log  # type: ignore[assignment]  # the bus only ever adds to it
    channel.send(DONE)
    while (message := channel.inbox.get()).kind == DATA:
        bus.advance(np.frombuffer(message.data, frame_dtype(job["width"])), message.number)
        log.post()
        channel.send(DONE)
    bus.drain()
    log.post()


if __name__ == "__main__":
    serve(_play)
