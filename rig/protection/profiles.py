"""How one message is protected: where its counter and checksum lie, and how they are made."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from rig import user_code
from rig.errors import InputError, shown
from rig.frames import Mask, Times
from rig.protection import crc
from rig.protection.bits import Bits, Numbers, Payloads


@dataclass(frozen=True)
class Counting:
    bits: Bits
    first: int
    span: int

    def at(self, steps: Times) -> Numbers:
        return (self.first + steps % self.span).astype(np.uint64)

    def steps(self, data: Payloads) -> Times:
        return self.bits.read(data).astype(np.int64) - self.first


@dataclass(frozen=True)
class Protection:
    """Plain values only, so that it can be handed to another process as JSON."""

    profile: str
    can_id: int
    length: int
    checksum: Bits | None = None
    counter: Counting | None = None
    fills_counter: bool = True
    constants: tuple[tuple[Bits, int], ...] = ()
    """Parts of the header that never change, such as a data ID that is sent."""
    hidden: tuple[int, ...] = ()
    """Bytes that go into the checksum and are not sent. Their use depends on the profile."""
    function: str | None = None

    @property
    def computed_bits(self) -> int:
        """Those that `sign` writes, as `SignalCodec.occupied_bits`."""
        parts = [self.checksum, *(bits for bits, _ in self.constants)]
        return sum(bits.occupied for bits in parts if bits)

    def sign(self, data: Payloads) -> None:
        """In place, after the counter has been set."""
        for bits, number in self.constants:
            bits.write(data, number)
        if self.checksum:
            self.checksum.write(data, self.checksums(data))

    def is_intact(self, data: Payloads, checksums: Numbers | None = None) -> Mask:
        """`checksums` are the right ones, where they are known already."""
        intact = np.ones(len(data), dtype=bool)
        for bits, number in self.constants:
            intact &= bits.read(data) == number
        if self.counter:
            steps = self.counter.steps(data)
            intact &= (steps >= 0) & (steps < self.counter.span)
        if self.checksum:
            right = self.checksums(data) if checksums is None else checksums
            intact &= self.checksum.read(data) == right
        return intact

    def checksums(self, data: Payloads) -> Numbers:
        bits, hidden, count = self.checksum, self.hidden, len(data)
        assert bits is not None
        if not self.profile.startswith("autosar"):
            return self._plain(bits, data[:, : self.length].copy())
        own = range(bits.first // 8, bits.end_byte)
        covered = [data[:, byte] for byte in range(self.length) if byte not in own]
        if self.profile == "autosar4":
            return crc.CRC32_P4.of(covered, count)
        if self.profile == "autosar5":
            return crc.CRC16.of([*covered, *hidden], count)
        assert self.counter is not None
        by_counter = np.array(hidden, np.uint8)[self.counter.steps(data) % len(hidden)]
        if self.profile == "autosar2":
            return crc.CRC8_H2F.of([*covered, by_counter], count)
        prefix = [by_counter] if self.profile == "autosar1-alternating" else hidden
        return crc.CRC8.of([*prefix, *covered], count)

    def _plain(self, bits: Bits, data: Payloads) -> Numbers:
        bits.write(data, 0)
        if self.profile == "function":
            return np.array([self._call(bits, row.tobytes()) for row in data], np.uint64)
        operation = np.add if self.profile == "sum" else np.bitwise_xor
        start = operation.reduce(np.array([0, *self.hidden], np.uint64))
        total: Numbers = operation(operation.reduce(data.astype(np.uint64), axis=1), start)
        return total & np.uint64((1 << bits.count) - 1)

    def _call(self, bits: Bits, payload: bytes) -> int:
        function, name = self._function, str(self.function).rpartition(":")[2]
        try:
            number = function(self.can_id, payload)
        except (Exception, SystemExit) as error:
            cause = f"failed: {user_code.describe(error)}"
        else:
            if isinstance(number, Integral) and 0 <= int(number) < 1 << bits.count:
                return int(number)
            cause = f"returned {shown(number)}, not a whole number of {bits.count} bits"
        raise InputError(f"{name}({self.can_id:#x}, {payload.hex(' ')}) {cause}")

    @cached_property
    def _function(self) -> Callable[[int, bytes], Any]:
        """Loaded at its first use, so that scoring a stored run never runs it."""
        assert self.function is not None
        function: Callable[[int, bytes], Any] = user_code.load_class(self.function, "function")
        return function
