"""What the rig asks of an ECU that it steps itself, on either clock."""

import operator
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from rig import user_code
from rig.errors import EcuFailure, shown
from rig.frames import FD_LENGTHS, NS_PER_S, type_flags

NEVER_NS = 2**63 - 1


class Frame(NamedTuple):
    can_id: int
    data: bytes
    extended: bool = False
    fd: bool = False

    # Not a fifth field, so that a frame still unpacks into four values.
    @property
    def bus(self) -> int:
        """0 is the scenario's main bus; its `buses` follow in their order."""
        return 0

    def on_bus(self, bus: int) -> "Frame":
        frame = _RoutedFrame(*self)
        frame.number = operator.index(bus)
        return frame


class _RoutedFrame(Frame):
    number = 0

    @property
    def bus(self) -> int:
        return self.number


class Ecu(Protocol):
    @property
    def next_step_ns(self) -> int:
        """When `step` is due. It is read again after every call."""

    def receive(self, now_ns: int, frame: Frame) -> None: ...

    def step(self, now_ns: int) -> Iterable[Frame]:
        """The frames to send now."""


def checked_step(
    ecu: Ecu, now_ns: int, width: int, buses: int
) -> list[tuple[int, int, int, bytes]]:
    """One step's frames as bus, ID, flags and data. Raises if no controller would send them."""
    sent = []
    for frame in ecu.step(now_ns) or ():
        if not isinstance(frame, Frame):
            raise TypeError(f"step() must give rig.Frame objects, not {shown(frame)}")
        length = len(frame.data)
        if not 0 <= frame.can_id < (1 << 29 if frame.extended else 1 << 11):
            raise ValueError(f"{frame.can_id:#x} is too large an ID; is it extended?")
        if length not in FD_LENGTHS or length > (width if frame.fd else 8):
            raise ValueError(f"a frame of its type cannot have {length} bytes on this bus")
        if not 0 <= frame.bus < buses:
            raise ValueError(f"there is no bus {frame.bus}; the run has {buses}")
        flags = type_flags(frame.extended, frame.fd)
        sent.append((frame.bus, frame.can_id, flags, bytes(frame.data)))
    if due_ns(ecu) <= now_ns:
        raise ValueError(f"step() must move next_step_ns on, but left it at {ecu.next_step_ns}")
    return sent


def due_ns(ecu: Ecu) -> int:
    try:
        return operator.index(ecu.next_step_ns)
    except TypeError:
        raise TypeError(f"next_step_ns must be an integer, not {shown(ecu.next_step_ns)}") from None


def crashed(now_ns: int, error: BaseException) -> EcuFailure:
    return EcuFailure(f"the ECU crashed at {now_ns / NS_PER_S:.3f} s: {user_code.describe(error)}")
