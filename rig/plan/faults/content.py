"""The faults that change what a frame holds: its signals and its counter."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.codec.database import BusSignal
from rig.codec.signal import Raw, SignalCodec
from rig.frames import Frames, Mask, Times
from rig.logs.census import keys_of
from rig.plan.faults.fault import Fault
from rig.protection.bits import Bits, Numbers
from rig.scenario import fault_specs as specs

Rows = NDArray[np.intp]


class Content:
    """Remembers how each window began, since a window can span chunks."""

    def __init__(self) -> None:
        self._openings: dict[Hashable, tuple[int, Any]] = {}

    def change(self, fault: Fault, frames: Frames, rows: Rows) -> Rows:
        """Changes these rows in place, and returns those that it did change."""
        changed = [rows[:0]]
        keys = keys_of(frames)[rows]
        for address, counter in zip(fault.addresses, fault.counters, strict=False):
            own = rows[(keys == address.key) & (frames["length"][rows] >= counter.bits.end_byte)]
            data = frames["data"][own]
            if isinstance(fault.spec, specs.CounterJumpSpec):
                numbers = counter.at(counter.steps(data) + fault.spec.by)
            else:
                numbers = self._opening(fault, address, frames[own], counter.bits.read(data))[0]
            counter.bits.write(data, numbers)
            frames["data"][own] = data
            changed.append(own)
        for signal, given in fault.signals:
            message = signal.message
            own = rows[(frames["can_id"][rows] == message.can_id) & (keys >> 32 == message.bus)]
            own = own[frames["length"][own] >= message.length]
            own = own[message.samples(frames[own], signal.codec.name)[0]]
            is_hit, raw = self._values(fault, signal, given, frames[own])
            own = own[is_hit]
            data = frames["data"][own]
            Bits.of(signal.codec).write(data, _as_bits(signal.codec, raw[is_hit]))
            frames["data"][own] = data
            changed.append(own)
        return np.unique(np.concatenate(changed))

    def _values(
        self, fault: Fault, signal: BusSignal, given: Raw | None, frames: Frames
    ) -> tuple[Mask, Raw]:
        spec, codec, is_hit = fault.spec, signal.codec, np.ones(len(frames), dtype=bool)
        if given is not None:
            return is_hit, np.repeat(given, len(frames))
        raw = signal.message.decode_raw(frames["data"], [codec.name])[codec.name]
        opening, is_first = self._opening(fault, signal.name, frames, raw)
        if isinstance(spec, specs.StuckSpec):
            return is_hit, opening
        if isinstance(spec, specs.NoiseSpec):
            radius = np.sqrt(-2 * np.log(fault.chance(frames, f"{signal.name} radius")))
            by = spec.sigma * radius * np.cos(2 * np.pi * fault.chance(frames, signal.name))
        else:
            assert isinstance(spec, specs.OffsetSpec | specs.SpikeSpec)
            by = np.full(len(frames), spec.by)
        # A fault may leave the DBC's range. Only the signal's bits hold it back.
        low, high = (limit * (1 - 2.0**-50) for limit in codec.raw_limits)
        with np.errstate(over="ignore", invalid="ignore"):
            moved = np.clip(raw + by / codec.definition.scale, low, high)
        moved = moved if codec.definition.is_float else np.rint(moved)
        return is_first if spec.kind == "spike" else is_hit, moved.astype(codec.raw_dtype)

    def _opening(
        self, fault: Fault, target: Hashable, frames: Frames, values: NDArray[Any]
    ) -> tuple[NDArray[Any], Mask]:
        """For each frame, the first value of its window; and whether it is that first frame."""
        windows: Times = fault.windows(frames["planned_ns"])
        before, held = self._openings.get((fault.name, target), (-1, 0))
        is_first = np.diff(windows, prepend=before) != 0
        opening = np.concatenate([np.array([held], values.dtype), values[is_first]])
        opening = opening[np.cumsum(is_first)]
        if len(frames):
            self._openings[fault.name, target] = int(windows[-1]), opening[-1]
        return opening, is_first


def _as_bits(codec: SignalCodec, raw: Raw) -> Numbers:
    size = codec.definition.length // 8
    return (raw.astype(f"f{size}").view(f"u{size}") if raw.dtype.kind == "f" else raw).astype("u8")
