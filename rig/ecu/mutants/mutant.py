"""One defect in one place, as plain values that can be handed to a library's process."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from rig.ecu.interface import Frame
from rig.protection.bits import Bits
from rig.protection.profiles import Protection

_FLOATS = {16: struct.Struct("<e"), 32: struct.Struct("<f"), 64: struct.Struct("<d")}
_LARGEST = {16: 65504.0, 32: 3.4e38, 64: 1.7e308}


@dataclass(frozen=True)
class Target:
    """A message."""

    bus: int
    can_id: int
    extended: bool
    length: int
    period_ns: int | None
    protection: Protection | None

    @property
    def key(self) -> tuple[int, int, bool]:
        return self.bus, self.can_id, self.extended

    def signed(self, frame: Frame, data: bytearray) -> Frame:
        """With its checksum made again, as the defective code would have."""
        if self.protection:
            self.protection.sign(np.frombuffer(data, np.uint8)[None])
        return with_data(frame, data)

    def is_intact(self, data: bytes) -> bool:
        if len(data) < self.length or not self.protection:
            return len(data) >= self.length
        return bool(self.protection.is_intact(np.frombuffer(data, np.uint8)[None])[0])


@dataclass(frozen=True)
class Part:
    """A signal, in raw values."""

    bits: Bits
    is_signed: bool
    is_float: bool
    page: tuple[tuple[Bits, tuple[int, ...]], ...]
    """Each multiplexer above it, with the values that select it."""
    zero: float = 0.0
    """The raw value of a physical 0."""
    amount: float = 0.0
    """The size of the defect. What it means depends on the defect."""

    def is_in(self, data: bytes | bytearray) -> bool:
        return all(bits.get(data) in values for bits, values in self.page)

    def get(self, data: bytes | bytearray) -> float:
        number, count = self.bits.get(data), self.bits.count
        if self.is_float:
            return float(_FLOATS[count].unpack(number.to_bytes(count // 8, "little"))[0])
        return number - (1 << count if self.is_signed and number >> count - 1 else 0)

    def put(self, data: bytearray, raw: float) -> None:
        """What the bits cannot hold saturates."""
        count = self.bits.count
        if self.is_float:
            raw = math.copysign(min(abs(raw), _LARGEST[count]), raw)
            self.bits.put(data, int.from_bytes(_FLOATS[count].pack(raw), "little"))
        else:
            low = -(1 << count - 1) if self.is_signed else 0
            self.bits.put(data, min(max(round(raw), low), low + (1 << count) - 1))


@dataclass(frozen=True)
class Mutant:
    defect: str
    place: str
    """The signals or the message, for people; empty for a defect of the whole ECU."""
    duration_ns: int
    targets: tuple[Target, ...] = ()
    parts: tuple[Part, ...] = ()

    @classmethod
    def from_plain(cls, fields: object) -> "Mutant":
        from pydantic import TypeAdapter

        return TypeAdapter(cls).validate_python(fields)

    @property
    def name(self) -> str:
        return f"{self.defect}:{self.place}" if self.place else self.defect


def with_data(frame: Frame, data: bytes | bytearray) -> Frame:
    changed = Frame(frame.can_id, bytes(data), frame.extended, frame.fd)
    return changed.on_bus(frame.bus) if frame.bus else changed
