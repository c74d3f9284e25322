"""A held-back message: what to compare in its frames, and how far apart in time."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.frames import Floats, Frames, Mask, Times
from rig.logs.census import Address
from rig.score.band import is_outside

LATENCY_NS = 50_000_000
"""How far from its recorded time a frame may be by default, beside the phase of its cycle."""

_CHECKSUM = re.compile(r"check_?sum|chk_?s|crc", re.IGNORECASE)
_COUNTER = re.compile(r"alive|count|cnt|ctr|seq|roll|z(ä|ae)hler", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    """A signal; where no DBC describes the frames, one of their bytes, or their length."""

    name: str
    signal: BusSignal | None = None
    byte: int | None = None

    @property
    def unit(self) -> str:
        return self.signal.codec.unit if self.signal else ""

    def samples(self, frames: Frames) -> tuple[Times, Floats]:
        if self.signal:
            rows, values = self.signal.message.samples(frames, self.signal.codec.name)
            return frames["time_ns"][rows], values
        if self.byte is None:
            return frames["time_ns"].copy(), frames["length"].astype(np.float64)
        rows = np.flatnonzero(frames["length"] > self.byte)
        return frames["time_ns"][rows], frames["data"][rows, self.byte].astype(np.float64)

    def is_outside(self, values: Floats, low: Floats, high: Floats) -> Mask:
        if self.signal:
            return is_outside(self.signal, values, low, high)
        return (values < low) | (values > high)

    def is_bookkeeping(self, recorded: Floats) -> bool:
        """Counters and checksums depend on when the ECU was switched on, so they never repeat."""
        name = self.signal.codec.name if self.signal else ""
        if _CHECKSUM.search(name):
            return True
        steps = np.diff(recorded) / (self.signal.codec.definition.scale if self.signal else 1)
        if not len(steps):
            return False
        wraps = (recorded[:-1] == recorded.max()) & (recorded[1:] == recorded.min()) & (steps < 0)
        counts = np.mean(np.isclose(steps, 1) | wraps) >= 0.9
        # A signal that merely rises, or flips between two values, is no counter.
        return bool(counts and (_COUNTER.search(name) or (wraps.sum() > 1 and steps.min() < -2)))


@dataclass(frozen=True)
class Recorded:
    address: Address
    message: MessageCodec | None
    """None where the DBC has none for the ID, or a defective one."""

    @property
    def name(self) -> str:
        if self.message and self.message.can_id == self.address.can_id:
            return self.message.name
        return f"{self.message.name}@{self.address.label}" if self.message else self.address.label

    @property
    def field_names(self) -> set[str]:
        return {field.name for field in (*self.signal_fields(), *self.byte_fields(64))}

    def signal_fields(self) -> list[Field]:
        if self.message is None:
            return []
        return [
            Field(f"{self.name}.{name}", BusSignal(self.message, codec))
            for name, codec in self.message.signals.items()
            if name not in self.message.multiplexers
        ]

    def byte_fields(self, length: int) -> list[Field]:
        bytes_ = (Field(f"{self.name}.byte{byte}", byte=byte) for byte in range(length))
        return [Field(f"{self.name}.length"), *bytes_]

    def pages(self, frames: Frames, decodes: bool) -> NDArray[np.intp]:
        if self.message and decodes and self.message.multiplexers:
            return self.message.page_numbers(frames)
        return np.zeros(len(frames), dtype=np.intp)


def regular_period_ns(time_ns: Times) -> int | None:
    """None for frames that come at irregular times."""
    if len(time_ns) < 4:
        return None
    low, usual, high = np.percentile(np.diff(time_ns), [10, 50, 90])
    return int(usual) if usual and high - low <= usual else None
