"""One python-can bus as the rig needs it: it never blocks, hides echoes and names its faults."""

import select
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import can

from rig.bench import drivers
from rig.bench.schema import AdapterSpec
from rig.errors import RigFault
from rig.frames import ERROR, EXTENDED, FD, NO_RATE_SWITCH, NS_PER_S, REMOTE
from rig.wire import WIRING_HINT

_MAX_UNECHOED = 1024
_BLIND_SLEEP_S = 0.0002
"""Between looks at adapters that have nothing to wait on."""
_MAX_PARTIAL_READS = 200


class AdapterFault(RigFault):
    """The adapter has gone, or can no longer be trusted to carry frames."""


class Adapter:
    def __init__(
        self, name: str, spec: AdapterSpec, bus: can.BusABC, may_echo: bool = True
    ) -> None:
        self.name, self.spec, self.bus = name, spec, bus
        self._send_timeout_s = drivers.send_timeout_s(spec.interface)
        self._unechoed: dict[int, deque[bytearray]] | None = {} if may_echo else None
        self.echoes = 0
        self.fileno = -1
        with suppress(NotImplementedError, can.CanError):
            self.fileno = bus.fileno()
        # Over a socket, slcan takes one byte a call, and gives nothing until a line is whole.
        self._reads_in_parts = spec.interface == "slcan" and self.fileno >= 0

    @classmethod
    def open(cls, name: str, spec: AdapterSpec) -> "Adapter":
        try:
            return cls(name, spec, drivers.open_bus(spec))
        except Exception as error:  # drivers raise anything, from ImportError to NameError
            raise AdapterFault(
                f"the bus {name} ({spec.label}) cannot be opened: "
                f"{drivers.describe(error)}; 'rig doctor' lists the adapters that it finds"
            ) from None

    def send(self, message: can.Message) -> bool:
        """False if the transmit queue is full."""
        try:
            self.bus.send(message, self._send_timeout_s)
        except Exception as error:
            if drivers.is_queue_full(self.spec.interface, error):
                return False
            raise self._lost(error) from error
        if self._unechoed is not None:
            key = message.arbitration_id * 2 + message.is_extended_id
            if key not in self._unechoed:
                self._unechoed[key] = deque(maxlen=_MAX_UNECHOED)
            self._unechoed[key].append(message.data)
        return True

    def receive(self) -> can.Message | None:
        """The next frame of another node, or an error frame, if one has arrived."""
        try:
            while True:
                message = self.bus.recv(0)
                if message is None and self._reads_in_parts:
                    message = self._rest_of_line()
                if message is None or not self._is_echo(message):
                    return message
                self.echoes += 1
        except Exception as error:
            raise self._lost(error) from error

    def require_on_bus(self) -> None:
        try:
            is_off = self.bus.state is can.BusState.ERROR
        except NotImplementedError:
            return
        except Exception as error:
            raise self._lost(error) from error
        if is_off:
            raise AdapterFault(f"the adapter of the bus {self.name} is bus-off; {WIRING_HINT}")

    def close(self) -> None:
        with suppress(Exception):  # one that is unplugged cannot even say goodbye
            self.bus.shutdown()

    def _rest_of_line(self) -> can.Message | None:
        for _ in range(_MAX_PARTIAL_READS):
            if not select.select([self.fileno], [], [], 0)[0]:
                break
            if (message := self.bus.recv(0)) is not None:
                return message
        return None

    def _is_echo(self, message: can.Message) -> bool:
        # By content. Not every driver marks an echo, and SocketCAN marks all frames of this host.
        if not self._unechoed or message.is_error_frame:
            return False
        waiting = self._unechoed.get(message.arbitration_id * 2 + message.is_extended_id)
        if not waiting or message.data not in waiting:
            return False
        waiting.remove(message.data)
        return True

    def _lost(self, error: Exception) -> AdapterFault:
        return AdapterFault(f"the bus {self.name} was lost: {drivers.describe(error)}")


def wait_for_frames(adapters: Sequence[Adapter], timeout_ns: int) -> bool:
    """Says whether a frame may have come. Call it only when all have been read empty."""
    filenos = [adapter.fileno for adapter in adapters]
    if min(filenos) < 0:
        # Not in recv(): vendors' drivers round a time-out up to whole milliseconds.
        time.sleep(min(timeout_ns / NS_PER_S, _BLIND_SLEEP_S))
        return True
    try:
        return bool(select.select(filenos, [], [], timeout_ns / NS_PER_S)[0])
    except (OSError, ValueError):
        time.sleep(_BLIND_SLEEP_S)
        return True  # the next read says what is wrong


def to_message(can_id: int, flags: int, data: bytes | bytearray) -> can.Message:
    return can.Message(
        arbitration_id=can_id,
        is_extended_id=flags & EXTENDED != 0,
        is_remote_frame=flags & REMOTE != 0,
        is_fd=flags & FD != 0,
        bitrate_switch=flags & (FD | NO_RATE_SWITCH) == FD,
        dlc=len(data),
        data=data,
    )


def flags_of(message: can.Message) -> int:
    flags = EXTENDED if message.is_extended_id else 0
    if message.is_fd:
        flags |= FD if message.bitrate_switch else FD | NO_RATE_SWITCH
    if message.is_error_frame:
        return flags | ERROR
    return flags | REMOTE if message.is_remote_frame else flags


def data_of(message: can.Message) -> bytes:
    """A remote frame has as many zeros as it asks for."""
    return bytes(min(message.dlc, 8)) if message.is_remote_frame else bytes(message.data)
