"""The CRCs of the AUTOSAR profiles, over many payloads at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.protection.bits import Numbers


@dataclass(frozen=True)
class Crc:
    width: int
    polynomial: int
    start: int
    final_xor: int
    reflected: bool = False

    def of(self, columns: Iterable[NDArray[Any] | int], count: int) -> Numbers:
        """Each column holds the next byte of every message."""
        table, mask = self._table, (1 << self.width) - 1
        register = np.full(count, self.start, np.uint32)
        for column in columns:
            if self.width == 8:
                register = table[register ^ column]
            elif self.reflected:
                register = table[(register ^ column) & 0xFF] ^ register >> 8
            else:
                register = table[register >> self.width - 8 ^ column] ^ register << 8 & mask
        return (register ^ self.final_xor).astype(np.uint64)

    @cached_property
    def _table(self) -> NDArray[np.uint32]:
        mirrored = int(f"{self.polynomial:0{self.width}b}"[::-1], 2)
        table = np.arange(256, dtype=np.uint64) << (0 if self.reflected else self.width - 8)
        for _ in range(8):
            if self.reflected:
                table = table >> 1 ^ (table & 1) * mirrored
            else:
                table = table << 1 ^ (table >> self.width - 1 & 1) * self.polynomial
        return (table & (1 << self.width) - 1).astype(np.uint32)


CRC8 = Crc(8, 0x1D, 0, 0)
"""SAE J1850's polynomial, as profiles 1 and 11 start and end it."""
CRC8_H2F = Crc(8, 0x2F, 0xFF, 0xFF)
CRC16 = Crc(16, 0x1021, 0xFFFF, 0)
CRC32_P4 = Crc(32, 0xF4ACFB13, 0xFFFFFFFF, 0xFFFFFFFF, reflected=True)
