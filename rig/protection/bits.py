"""A run of bits in a payload, which can be read and replaced in place."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from rig.codec.signal import SignalCodec

Payloads = NDArray[np.uint8]
Numbers = NDArray[np.uint64]


@dataclass(frozen=True)
class Bits:
    first: int
    """Counted along the payload: from each byte's top bit if big-endian, else from its lowest."""
    count: int
    big_endian: bool = False

    @classmethod
    def of(cls, codec: "SignalCodec") -> "Bits":
        count = codec.definition.length
        return cls(codec.end_bit - count, count, codec.big_endian)

    @property
    def end_byte(self) -> int:
        return -(-(self.first + self.count) // 8)

    @cached_property
    def occupied(self) -> int:
        """As `SignalCodec.occupied_bits`."""
        return sum(mask << shift << 8 * byte for byte, shift, mask, _ in self._pieces)

    def read(self, data: Payloads) -> Numbers:
        numbers = np.zeros(len(data), np.uint64)
        for byte, shift, mask, place in self._pieces:
            numbers |= (data[:, byte] >> shift & mask).astype(np.uint64) << np.uint64(place)
        return numbers

    def write(self, data: Payloads, numbers: Numbers | int) -> None:
        for byte, shift, mask, place in self._pieces:
            piece = np.asarray(numbers >> place & mask).astype(np.uint8)
            data[:, byte] = data[:, byte] & (0xFF ^ mask << shift) | piece << shift

    def get(self, data: bytes | bytearray) -> int:
        return sum(
            (data[byte] >> shift & mask) << place for byte, shift, mask, place in self._pieces
        )

    def put(self, data: bytearray, number: int) -> None:
        for byte, shift, mask, place in self._pieces:
            data[byte] = data[byte] & ~(mask << shift) | (number >> place & mask) << shift

    @cached_property
    def _pieces(self) -> list[tuple[int, int, int, int]]:
        """For each byte: its index, the piece's shift and mask, and its place in the number."""
        pieces, end = [], self.first + self.count
        for byte in range(self.first // 8, self.end_byte):
            low, high = max(self.first, 8 * byte), min(end, 8 * byte + 8)
            shift, place = (
                (-high % 8, end - high) if self.big_endian else (low % 8, low - self.first)
            )
            pieces.append((byte, shift, (1 << high - low) - 1, place))
        return pieces
