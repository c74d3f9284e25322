"""Applies faults to planned frames, a stretch at a time."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from rig.codec.database import Database
from rig.frames import ERROR, REMOTE, SPOILT, Frames, Times, frame_dtype, to_ns, type_flags
from rig.logs.census import keys_of
from rig.plan.faults.binding import FLOOD_LENGTH, address_of
from rig.plan.faults.content import Content, Rows
from rig.plan.faults.fault import Fault
from rig.plan.plan import Plan
from rig.protection.bits import Payloads
from rig.protection.profiles import Protection
from rig.scenario import fault_specs as specs


class Injector:
    """A fault hits a frame by the time at which it was first planned.

    Faults act as on the way from sensor to bus: signals and counters first, then the checksum is
    made again, then come bad checksums, lengths and timing. `faults` may grow between calls.
    """

    def __init__(self, faults: list[Fault], plan: Plan, database: Database) -> None:
        self.faults = faults
        self.hits: Counter[str] = Counter()
        self.spans_ns: dict[tuple[str, int], tuple[int, int]] = {}
        """The first and last frame that each window of a spike has hit."""
        self._wires = plan.wires
        messages = database.messages
        self._lengths = {address_of(own).key: own.length for own in messages.values()}
        self._protections = {
            address_of(messages[name]).key: own for name, own in plan.protections.items()
        }
        self._content = Content()
        self._start_ns = 0
        self._waiting: Frames = np.zeros(0, frame_dtype(plan.frame_width))

    def apply(self, planned: Frames, end_ns: int) -> Frames:
        """The frames to send before `end_ns`, given those planned since the last call."""
        start_ns, self._start_ns = self._start_ns, end_ns
        active = [f for f in self.faults if f.start_ns[0] <= end_ns and f.end_ns[-1] >= start_ns]
        if not active and not len(self._waiting):
            return planned
        frames = planned.copy()
        hit = [(fault, self._rows(fault, frames)) for fault in active if not fault.spacing_ns]
        self._change_contents(frames, hit)
        floods = [self._flood(own, start_ns, end_ns) for own in active if own.spacing_ns]
        frames = _in_order(np.concatenate([self._waiting, *self._move(frames, hit), *floods]))
        due = int(np.searchsorted(frames["time_ns"], end_ns))
        self._waiting = frames[due:]
        return frames[:due]

    def _rows(self, fault: Fault, frames: Frames) -> Rows:
        is_own = np.isin(keys_of(frames), [address.key for address in fault.addresses])
        rows = np.flatnonzero(is_own & (frames["flags"] & (REMOTE | ERROR) == 0))
        rows = rows[fault.windows(frames["planned_ns"][rows]) >= 0]
        if isinstance(fault.spec, specs.ByChance) and fault.spec.probability < 1:
            rows = rows[fault.chance(frames[rows], "hit") < fault.spec.probability]
        return rows

    def _change_contents(self, frames: Frames, hit: list[tuple[Fault, Rows]]) -> None:
        changed = [np.zeros(0, np.intp)]
        for fault, rows in hit:
            if fault.signals or fault.counters:
                rows = self._content.change(fault, frames, rows)
                changed.append(rows)
            self.hits[fault.name] += len(rows)
            if fault.spec.kind == "spike":
                times_ns = frames["planned_ns"][rows]
                for window, time_ns in zip(fault.windows(times_ns), times_ns.tolist(), strict=True):
                    first_ns = self.spans_ns.get((fault.name, int(window)), (time_ns,))[0]
                    self.spans_ns[fault.name, int(window)] = first_ns, time_ns
        bad = [rows for fault, rows in hit if fault.spec.kind == "bad_checksum"]
        self._each_protected(frames, changed, Protection.sign)
        self._each_protected(frames, bad, _spoil)
        for fault, rows in hit:
            if isinstance(fault.spec, specs.WrongLengthSpec):
                self._cut(frames, rows, fault.spec.length)

    def _each_protected(
        self, frames: Frames, groups: list[Rows], change: Callable[[Protection, Payloads], None]
    ) -> None:
        rows = np.unique(np.concatenate([np.zeros(0, np.intp), *groups]))
        keys = keys_of(frames[rows])
        for key in self._protections.keys() & set(np.unique(keys).tolist()):
            protection, own = self._protections[key], rows[keys == key]
            data = frames["data"][own]
            change(protection, data)
            frames["data"][own] = data
            frames["flags"][own[~protection.is_intact(data)]] |= SPOILT

    def _cut(self, frames: Frames, rows: Rows, length: int) -> None:
        keys = keys_of(frames[rows]).tolist()
        needed = [self._lengths.get(key, 0) for key in keys]
        frames["flags"][rows[np.greater(needed, length)]] |= SPOILT
        frames["length"][rows] = length
        frames["data"][rows, length:] = 0

    def _move(self, frames: Frames, hit: list[tuple[Fault, Rows]]) -> list[Frames]:
        is_kept, delay_ns = np.ones(len(frames), dtype=bool), np.zeros(len(frames), np.int64)
        copies: list[tuple[Rows, Times | int]] = []
        for fault, rows in hit:
            spec = fault.spec
            if isinstance(spec, specs.DropSpec | specs.SilentSpec):
                is_kept[rows] = False
            elif isinstance(spec, specs.DelaySpec):
                delay_ns[rows] += to_ns(spec.delay_s)
            elif isinstance(spec, specs.JitterSpec):
                shares = fault.chance(frames[rows], "jitter")
                delay_ns[rows] += (shares * to_ns(spec.max_s)).astype(np.int64)
            elif isinstance(spec, specs.DuplicateSpec):
                after_ns = to_ns(spec.after_s) if spec.after_s else self._on_wire_ns(frames[rows])
                copies.append((rows, after_ns))
        frames["time_ns"] += delay_ns
        parts = [frames[is_kept]]
        for rows, after_ns in copies:
            copy = frames[rows]
            copy["time_ns"] += after_ns
            parts.append(copy[is_kept[rows]])
        return parts

    def _on_wire_ns(self, frames: Frames) -> Times:
        by_bus = np.array([wire.durations_ns(frames) for wire in self._wires])
        return np.asarray(by_bus[frames["bus"], np.arange(len(frames))])

    def _flood(self, fault: Fault, start_ns: int, end_ns: int) -> Frames:
        spacing_ns, (address,) = fault.spacing_ns, fault.addresses
        is_open = (fault.start_ns < end_ns) & (fault.end_ns > start_ns)
        times_ns = [np.zeros(0, np.int64)]
        for from_ns, until_ns in zip(fault.start_ns[is_open], fault.end_ns[is_open], strict=True):
            first_ns = max(from_ns, start_ns + (from_ns - start_ns) % spacing_ns)
            times_ns.append(np.arange(first_ns, min(until_ns, end_ns), spacing_ns))
        frames = np.zeros(sum(map(len, times_ns)), self._waiting.dtype)
        frames["time_ns"] = np.concatenate(times_ns)
        frames["bus"], frames["can_id"] = address.bus, address.can_id
        frames["flags"], frames["length"] = type_flags(address.extended, False), FLOOD_LENGTH
        self.hits[fault.name] += len(frames)
        return frames


def _spoil(protection: Protection, data: Payloads) -> None:
    assert protection.checksum is not None
    protection.checksum.write(data, ~protection.checksums(data))


def _in_order(frames: Frames) -> Frames:
    """A moved frame is due at its new time, so that the move is not the rig's lateness."""
    keys = keys_of(frames)
    order = np.lexsort((frames["time_ns"], keys))
    # Scoring tells one message's frames apart by their planned times.
    is_tied = (np.diff(frames["time_ns"][order]) == 0) & (np.diff(keys[order]) == 0)
    frames["time_ns"][order[1:][is_tied]] += 1
    frames["planned_ns"] = frames["time_ns"]
    return frames.take(np.argsort(frames["time_ns"], kind="stable"))
