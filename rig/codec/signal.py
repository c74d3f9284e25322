"""One signal: where its bits lie in a payload, and how they scale."""

from functools import cached_property
from typing import Any

import numpy as np
from cantools.database.can import Signal
from numpy.typing import NDArray

from rig.errors import InputError
from rig.frames import Floats, Mask

Words = NDArray[np.uint64]
Raw = NDArray[Any]
"""uint64, int64 or float64, by the signal's type, so that 64-bit values stay exact."""


class SignalCodec:
    """Works on payloads as rows of 64-bit words, read in the signal's own byte order."""

    def __init__(self, signal: Signal) -> None:
        self.definition = signal
        self.name = signal.name
        self.unit = (signal.unit or "").strip()
        self.big_endian = signal.byte_order == "big_endian"
        bits = signal.length
        self._mask = np.uint64((1 << min(bits, 64)) - 1)
        # Counted along the payload, a signal's bits are one unbroken run in either order.
        first = signal.start ^ 7 if self.big_endian else signal.start
        self.end_bit = first + bits
        if self.big_endian:
            self._word, self._shift = (self.end_bit - 1) // 64, -self.end_bit % 64
            self._upper_word = self._word - 1
        else:
            self._word, self._shift = divmod(first, 64)
            self._upper_word = self._word + 1
        self._straddles = self._shift + bits > 64
        bits = min(max(bits, 1), 64)  # any other size is a defect of the message
        if signal.is_float:
            largest = float(np.finfo(f"f{bits // 8}").max) if bits in (16, 32, 64) else 0.0
            self.raw_limits: tuple[float, float] = (-largest, largest)
        elif signal.is_signed:
            self.raw_limits = (-(1 << bits - 1), (1 << bits - 1) - 1)
        else:
            self.raw_limits = (0, (1 << bits) - 1)
        self.raw_dtype = np.dtype("f8" if signal.is_float else "i8" if signal.is_signed else "u8")

    @cached_property
    def occupied_bits(self) -> int:
        run = range(self.end_bit - self.definition.length, self.end_bit)
        return sum(1 << (bit ^ 7 if self.big_endian else bit) for bit in run)

    def extract(self, words: Words) -> Raw:
        bits = words[self._word] >> np.uint64(self._shift)
        if self._straddles:
            bits |= words[self._upper_word] << np.uint64(64 - self._shift)
        length = self.definition.length
        if self.definition.is_signed and not self.definition.is_float:
            bits <<= np.uint64(64 - length)
            return np.asarray(bits.view(np.int64) >> (64 - length))
        bits &= self._mask
        if self.definition.is_float:
            with np.errstate(invalid="ignore"):  # a signalling NaN is data like any other
                return np.asarray(bits.astype(f"u{length // 8}").view(f"f{length // 8}"), "f8")
        return np.asarray(bits)

    def insert(self, words: Words, raw: Raw, rows: Mask | None) -> None:
        """Set the bits in `rows` of payloads that hold zeros there. `raw` must fit."""
        if self.definition.is_float:
            size = self.definition.length // 8
            bits = raw.astype(f"f{size}").view(f"u{size}").astype(np.uint64)
        else:
            bits = raw.view(np.uint64) & self._mask
        if rows is not None:
            bits = bits * rows
        words[self._word] |= bits << np.uint64(self._shift)
        if self._straddles:
            words[self._upper_word] |= bits >> np.uint64(64 - self._shift)

    def to_physical(self, raw: Raw) -> Floats:
        values = raw.astype(np.float64)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.definition.scale != 1:
                values *= self.definition.scale
            if self.definition.offset != 0:
                values += self.definition.offset
        return values

    def to_raw(self, values: NDArray[Any]) -> Raw:
        """Raises `ValueError` for a value that the signal's bits cannot hold."""
        signal = self.definition
        scaled = values if signal.offset == 0 else values - float(signal.offset)
        if signal.scale != 1:
            scaled = scaled / signal.scale
        if signal.is_float:
            checked = scaled[np.isfinite(scaled)]
        else:
            checked = scaled = np.rint(scaled) if scaled.dtype.kind == "f" else scaled
        low, high = self.raw_limits
        # As Python numbers, because float64 cannot tell 2**64 from the largest raw value.
        if checked.size and not (low <= checked.min().item() and checked.max().item() <= high):
            raise ValueError(
                f"{self.name} has {signal.length} bits, which cannot hold values from "
                f"{values.min():g} to {values.max():g}"
            )
        return scaled.astype(self.raw_dtype)

    def limits(self) -> tuple[float, float]:
        """The physical range that both the DBC's bounds and the signal's bits allow."""
        signal = self.definition
        raw_limits = np.array(self.raw_limits, dtype=np.float64)
        if not signal.is_float and signal.length > 50:
            raw_limits *= 1 - 2.0**-50  # so that rounding cannot step over the edge
        low, high = sorted(self.to_physical(raw_limits).tolist())
        if signal.minimum is None or signal.maximum is None:
            return low, high
        if max(low, signal.minimum) > min(high, signal.maximum):
            return low, high
        return max(low, signal.minimum), min(high, signal.maximum)

    def initial_raw(self) -> Raw:
        """The DBC's start value; without one raw zero, or the valid value nearest to it."""
        start = self.definition.raw_initial
        if start is None:
            return self.to_raw(np.clip(self.to_physical(np.zeros(1)), *self.limits()))
        return self.checked_raw(start)

    def checked_raw(self, raw: float) -> Raw:
        """A raw value that the DBC itself gives: a start value or a named one."""
        signal = self.definition
        low, high = self.raw_limits
        if signal.is_signed and not signal.is_float and high < raw < 1 << signal.length:
            raw -= 1 << signal.length  # some editors write a negative value as its bit pattern
        if not low <= raw <= high:
            raise InputError(
                f"the DBC's value {raw} for {self.name} does not fit in its {signal.length} "
                "bits; give the signal a value in the scenario"
            )
        return np.array([raw], dtype=self.raw_dtype)
