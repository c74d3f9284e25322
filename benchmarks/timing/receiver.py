"""Takes what a command sends. The kernel stamps each frame, so this process's pace is no part."""

import socket
import struct
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.timing.bus import FRAME
from benchmarks.timing.traffic import HEARTBEAT_ID

_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_TIMESPEC = struct.Struct("@ll")
_POLL_S = 0.01


@dataclass(frozen=True)
class Capture:
    time_ns: NDArray[np.int64]
    can_id: NDArray[np.int64]
    first_byte: NDArray[np.int64]
    printed: bytes

    def lateness_us(self, period_ns: int) -> NDArray[np.float64]:
        """Each message against its own grid, laid through its most punctual frame."""
        late_us = np.zeros(len(self.time_ns))
        for can_id in np.unique(self.can_id):
            own = np.flatnonzero(self.can_id == can_id)
            off_ns = self.time_ns[own] - np.arange(len(own)) * period_ns
            late_us[own] = (off_ns - off_ns.min()) / 1000
        return late_us


def capture(command_for: Callable[[int], list[str]]) -> Capture:
    """`command_for` is given the port. The receiver answers with a heartbeat, as an ECU would."""
    rows: list[tuple[int, int, int]] = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.setblocking(False)
        own.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE):
            with suppress(OSError):
                own.setsockopt(socket.SOL_SOCKET, option, 64 * 2**20)
        command = command_for(own.getsockname()[1])
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            has_ended = False
            while not has_ended:
                time.sleep(_POLL_S)
                has_ended, sender = process.poll() is not None, None
                with suppress(BlockingIOError):
                    while True:
                        data, ((_, _, stamp),), _, sender = own.recvmsg(FRAME.size, 64)
                        seconds, nanoseconds = _TIMESPEC.unpack(stamp)
                        can_id, _, payload = FRAME.unpack(data)
                        rows.append((seconds * 10**9 + nanoseconds, can_id, payload[0]))
                if sender:
                    own.sendto(FRAME.pack(HEARTBEAT_ID, 1, b"\1"), sender)
            printed = process.communicate()[0]
    if process.returncode or not rows:
        raise RuntimeError(f"{' '.join(command)} went wrong: {printed.decode()}")
    time_ns, can_ids, first_bytes = np.array(rows, dtype=np.int64).T
    return Capture(time_ns, can_ids, first_bytes, printed)
