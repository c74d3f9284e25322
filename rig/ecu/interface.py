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


class Ecu(Protocol):
    next_step_ns: int
    """When `step` is due. It is read again after every call."""

    def receive(self, now_ns: int, frame: Frame) -> None: ...

    def step(self, now_ns: int) -> Iterable[Frame]:
        """The frames to send now."""


def checked_step(ecu: Ecu, now_ns: int, width: int) -> list[tuple[int, int, bytes]]:
    """One step's frames as ID, flags and data. Raises if no CAN controller would send them."""
    sent = []
    for frame in ecu.step(now_ns) or ():
        if not isinstance(frame, Frame):
            raise TypeError(f"step() must give rig.Frame objects, not {shown(frame)}")
        length = len(frame.data)
        if not 0 <= frame.can_id < (1 << 29 if frame.extended else 1 << 11):
            raise ValueError(f"{frame.can_id:#x} is too large an ID; is it extended?")
        if length not in FD_LENGTHS or length > (width if frame.fd else 8):
            raise ValueError(f"a frame of its type cannot have {length} bytes on this bus")
        sent.append((frame.can_id, type_flags(frame.extended, frame.fd), bytes(frame.data)))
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
