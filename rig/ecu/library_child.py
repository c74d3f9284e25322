"""The process that holds a library ECU, and how it talks to the rig.

Messages are a kind, a number and bytes, on the child's standard streams. Beside them both sides
map one file, which outlives the child: the ECU's trace, then room for the child's own use.
Run as a module, this only tries to load the library.
"""

import ctypes
import json
import mmap
import os
import queue
import signal
import struct
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from rig.ecu.library import CALL, LOAD
from rig.ecu.library_file import load_library
from rig.errors import EcuFailure, HilrigError, InputError, RigFault

DATA, DONE, END = range(3)
ERRORS: dict[int, type[HilrigError]] = {3: InputError, 4: EcuFailure, 5: RigFault}
"""The other kinds of message."""

TRACE_BYTES = 64
COUNT = 2
"""The child's own place in the trace. A change in it is a sign of life."""

_HEADER = struct.Struct("<BqQ")
_PR_SET_PDEATHSIG = 1


class Message(NamedTuple):
    kind: int
    number: int
    data: bytes


class Channel:
    def __init__(
        self, reader: IO[bytes], writer: IO[bytes], shared: Path, on_close: Callable[[], object]
    ) -> None:
        with shared.open("r+b") as file:
            memory = memoryview(mmap.mmap(file.fileno(), 0))
        self.trace, self.room = memory[:TRACE_BYTES].cast("q"), memory[TRACE_BYTES:]
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._writer = writer
        self.listener = threading.Thread(target=self._listen, args=(reader, on_close), daemon=True)
        self.listener.start()

    def send(self, kind: int, number: int = 0, data: bytes | memoryview = b"") -> None:
        with suppress(OSError):  # the other side is gone, which reading will show
            self._writer.write(_HEADER.pack(kind, number, len(data)))
            self._writer.write(data)
            self._writer.flush()

    def _listen(self, reader: IO[bytes], on_close: Callable[[], object]) -> None:
        with reader:
            while len(header := reader.read(_HEADER.size)) == _HEADER.size:
                kind, number, size = _HEADER.unpack(header)
                if len(data := reader.read(size)) == size:
                    self.inbox.put(Message(kind, number, data))
        on_close()


def serve(main: Callable[[Channel, dict[str, Any]], None]) -> None:
    """Ends by an ordinary exit, at which a library built for coverage writes its counts."""
    if sys.platform == "linux":
        # The listener cannot act while a library hangs as it is loaded, which holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    reader, writer = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The library's printf and getchar must not reach the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    shared = Path(sys.argv[1])
    channel = Channel(reader, writer, shared, on_close=lambda: os._exit(1))
    with suppress(OSError):  # now not even a killed rig leaves it behind
        shared.unlink()
    try:
        main(channel, json.loads(channel.inbox.get().data))
    except Exception as error:
        kind = next((kind for kind, cls in ERRORS.items() if isinstance(error, cls)), None)
        text = str(error) if kind else f"the library's process failed: {error!r}"
        channel.send(kind or max(ERRORS), data=json.dumps(text).encode())
    else:
        channel.send(DONE)


def _try_loading(channel: Channel, job: dict[str, Any]) -> None:
    channel.trace[CALL] = LOAD
    load_library(Path(job["library"]))
    channel.trace[CALL] = 0


if __name__ == "__main__":
    serve(_try_loading)
