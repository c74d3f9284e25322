"""A python-can bus that hands each frame to the kernel as a datagram on loopback."""

import errno
import socket
import struct
import time
from typing import Any

import can

FRAME = struct.Struct("<HB8s")


class Datagrams(can.BusABC):
    """With `queue`, frames leave at the bitrate, and no more than so many can wait."""

    def __init__(self, channel: int, bitrate: int, queue: int = 0, **_: Any) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", channel))
        self._socket.setblocking(False)
        self._bit_ns, self._queue, self._free_ns = 10**9 // bitrate, queue, 0
        super().__init__(channel)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        if self._queue:
            now_ns, frame_ns = time.perf_counter_ns(), (55 + 10 * msg.dlc) * self._bit_ns
            if self._free_ns - now_ns > self._queue * frame_ns:
                raise can.CanOperationError("No buffer space available", errno.ENOBUFS)
            self._free_ns = max(self._free_ns, now_ns) + frame_ns
        self._socket.send(FRAME.pack(msg.arbitration_id, msg.dlc, msg.data))

    def fileno(self) -> int:
        return self._socket.fileno()

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        try:
            can_id, length, data = FRAME.unpack(self._socket.recv(FRAME.size))
        except BlockingIOError:
            return None, False
        return can.Message(time.time(), can_id, is_extended_id=False, data=data[:length]), False
