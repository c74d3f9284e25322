"""A python-can bus between two processes on this host, over a loopback socket.

python-can's own choices do not fit: `virtual` stays inside one process, `udp_multicast` sends
off the machine, and `socketcand` has no CAN FD.
"""

import select
import socket
import struct
import time
from contextlib import suppress

import can

from rig.bench.adapter import Adapter, data_of, flags_of, to_message
from rig.bench.schema import AdapterSpec

_HEADER = struct.Struct("<IBB")
_CONNECT_TIMEOUT_S = 60.0


class Disconnected(can.CanOperationError):
    """The other end has gone, and every frame that it sent has been read."""


class LoopbackBus(can.BusABC):
    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self._socket = connection
        self._inbox = bytearray()
        self._unsent = b""
        self.channel_info = "loopback"
        super().__init__(channel="loopback")

    @classmethod
    def accept(cls, server: socket.socket, peer_port: int) -> "LoopbackBus":
        """Only the process that reported `peer_port` gets the bus."""
        server.settimeout(_CONNECT_TIMEOUT_S)
        while True:
            connection, (_, port) = server.accept()
            if port == peer_port:
                return cls(connection)
            connection.close()

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        """Never blocks. Like an adapter, it refuses a frame while its queue is full."""
        self._flush()
        if self._unsent:
            raise can.CanOperationError("the transmit queue is full")
        data = data_of(msg)
        self._unsent = _HEADER.pack(msg.arbitration_id, flags_of(msg), len(data)) + data
        self._flush()

    def fileno(self) -> int:
        return self._socket.fileno()

    def finish_sending(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)

    def shutdown(self) -> None:
        super().shutdown()
        self._socket.close()

    def _flush(self) -> None:
        try:
            if self._unsent:
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
        except BlockingIOError:
            pass
        except OSError as error:
            raise Disconnected(str(error)) from None

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        message = self._next_message()
        if message is None and select.select([self._socket], [], [], timeout)[0]:
            try:
                data = self._socket.recv(65536)
            except OSError as error:
                raise Disconnected(str(error)) from None
            if not data:
                raise Disconnected("the other end closed the bus")
            self._inbox += data
            message = self._next_message()
        return message, False

    def _next_message(self) -> can.Message | None:
        if len(self._inbox) < _HEADER.size:
            return None
        can_id, flags, length = _HEADER.unpack_from(self._inbox)
        end = _HEADER.size + length
        if len(self._inbox) < end:
            return None
        data = self._inbox[_HEADER.size : end]
        del self._inbox[:end]
        message = to_message(can_id, flags, data)
        message.timestamp = time.time()
        return message


def as_adapter(name: str, bus: LoopbackBus) -> Adapter:
    spec = AdapterSpec(interface="loopback", channel=name, bitrate=1_000_000)
    return Adapter(name, spec, bus, may_echo=False)


def finish_sending(adapter: Adapter) -> None:
    assert isinstance(adapter.bus, LoopbackBus)
    adapter.bus.finish_sending()
