"""What each defect does to frames."""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property

from rig.ecu.interface import NEVER_NS, Ecu, Frame
from rig.ecu.mutants.mutant import Mutant, Part, Target, with_data
from rig.ecu.mutants.overlay import Overlay
from rig.frames import FD_LENGTHS

LATE_NS = 100_000_000
DRIFT_NS = 200_000_000
BOOT_NS = 50_000_000
_GIVES_UP_PERIODS = 5


class _OfValues(Overlay):
    @cached_property
    def _memory(self) -> dict[Part, float]:
        return {}

    def on_output(self, now_ns: int, frame: Frame, target: Target) -> None:
        data = bytearray(frame.data)
        if len(data) >= target.length:
            for part in self.mutant.parts:
                if part.is_in(frame.data):
                    self._change(now_ns, part, data)
        self.send(now_ns, frame if data == frame.data else target.signed(frame, data))

    def _change(self, now_ns: int, part: Part, data: bytearray) -> None:
        raw, defect = part.get(data), self.mutant.defect
        if defect == "swapped_bytes":
            number, count = part.bits.get(data), part.bits.count
            size = -(-count // 8)
            part.bits.put(data, int.from_bytes(number.to_bytes(size, "big"), "little"))
        elif defect == "stale":
            part.put(data, self._memory.get(part, raw))
            self._memory[part] = raw
        elif defect in ("frozen", "stuck_counter"):
            part.put(data, self._memory.setdefault(part, raw))
        elif not math.isfinite(raw):
            return
        elif defect in ("gain", "unit", "sign"):
            part.put(data, part.zero + (raw - part.zero) * part.amount)
        elif defect == "overflow":
            part.put(data, math.fmod(raw, part.amount))
        elif defect == "bias":
            part.put(data, raw + part.amount)
        elif self.strikes_once(now_ns):
            part.put(data, raw + part.amount)
            if abs(part.get(data) - raw) < part.amount / 2:  # it was near the top already
                part.put(data, raw - part.amount)


class _OfFrames(Overlay):
    _count = 0

    def on_output(self, now_ns: int, frame: Frame, target: Target) -> None:
        defect, data = self.mutant.defect, bytearray(frame.data)
        self._count += 1
        if defect == "half_rate":
            if self._count % 2:
                self.send(now_ns, frame)
        elif defect == "stops":
            if 4 * now_ns < 3 * self.mutant.duration_ns:
                self.send(now_ns, frame)
        elif len(data) < target.length or not self.strikes_once(now_ns):
            self.send(now_ns, frame)
        elif defect == "late_once":
            late_ns = target.period_ns // 2 if target.period_ns else LATE_NS
            self.send(now_ns + late_ns, frame, is_held=True)
        elif defect == "repeated_frame":
            self.send(now_ns, frame)
            self.send(now_ns, frame)
        elif defect == "short_frame":
            length = max(length for length in FD_LENGTHS if length < target.length)
            self.send(now_ns, with_data(frame, data[:length]))
        elif defect == "bad_checksum":
            for part in self.mutant.parts:
                part.bits.put(data, part.bits.get(data) ^ 1)
            self.send(now_ns, with_data(frame, data))


class _Reset(Overlay):
    def __init__(self, mutant: Mutant, create: Callable[[], Ecu]) -> None:
        super().__init__(mutant, create)
        self.alarm_ns = mutant.duration_ns // 2

    def on_alarm(self, now_ns: int) -> None:
        self.ecu, self.started_ns = self.create(), now_ns + BOOT_NS


class _Drift(Overlay):
    """The inputs wait, so that replies and cyclic outputs alike follow them later and later."""

    @cached_property
    def _inbox(self) -> deque[tuple[int, Frame]]:
        return deque()

    def receive(self, now_ns: int, frame: Frame) -> None:
        self._inbox.append((now_ns + DRIFT_NS * now_ns // self.mutant.duration_ns, frame))
        self.alarm_ns = self._inbox[0][0]

    def on_alarm(self, now_ns: int) -> None:
        while self._inbox and self._inbox[0][0] <= now_ns:
            self.deliver(now_ns, self._inbox.popleft()[1])
        self.alarm_ns = self._inbox[0][0] if self._inbox else NEVER_NS


class _IgnoresChecksum(Overlay):
    """An ECU that does not look cannot tell a bad checksum from a good one, so it gets that."""

    def on_input(self, now_ns: int, frame: Frame, target: Target) -> None:
        is_whole = len(frame.data) >= target.length
        self.deliver(now_ns, target.signed(frame, bytearray(frame.data)) if is_whole else frame)


class _OfInputs(Overlay):
    def __init__(self, mutant: Mutant, create: Callable[[], Ecu]) -> None:
        super().__init__(mutant, create)
        self._last: dict[Target, tuple[int, Frame]] = {}
        """Each input's last intact frame as the ECU got it, and when it was due."""

    def on_input(self, now_ns: int, frame: Frame, target: Target) -> None:
        defect, last = self.mutant.defect, self._last.get(target)
        if defect == "no_recovery" and last and target.period_ns:
            if now_ns - last[0] > _GIVES_UP_PERIODS * target.period_ns:
                return
        elif defect == "no_timeout" and not last and target.period_ns:
            self.alarm_ns = min(self.alarm_ns, now_ns + target.period_ns)
        if target.is_intact(frame.data):
            if defect == "ignores_counter" and last:
                frame = _counted_on(last[1], frame, target)
            self._last[target] = now_ns, frame
        self.deliver(now_ns, frame)

    def on_alarm(self, now_ns: int) -> None:
        """Without a time-out, it is as if the last frame kept coming."""
        for target, (due_ns, frame) in self._last.items():
            period_ns = target.period_ns or NEVER_NS
            if now_ns >= due_ns + 2 * period_ns:
                due_ns, frame = due_ns + period_ns, _counted_on(frame, frame, target)
                self._last[target] = due_ns, frame
                self.deliver(now_ns, frame)
            self.alarm_ns = min(self.alarm_ns, max(due_ns + 2 * period_ns, now_ns + 1))


def _counted_on(last: Frame, frame: Frame, target: Target) -> Frame:
    counter = target.protection and target.protection.counter
    if not counter:
        return frame
    data = bytearray(frame.data)
    steps = counter.bits.get(last.data) - counter.first + 1
    counter.bits.put(data, counter.first + steps % counter.span)
    return frame if data == frame.data else target.signed(frame, data)


_OVERLAYS: dict[str, type[Overlay]] = {
    "reset": _Reset,
    "latency_drift": _Drift,
    "ignores_checksum": _IgnoresChecksum,
    "ignores_counter": _OfInputs,
    "no_timeout": _OfInputs,
    "no_recovery": _OfInputs,
    "bad_checksum": _OfFrames,
}


def mutated(mutant: Mutant | None, create: Callable[[], Ecu]) -> Ecu:
    """`create` gives an ECU as it is at power-on."""
    if mutant is None:
        return create()
    overlay = _OVERLAYS.get(mutant.defect, _OfValues if mutant.parts else _OfFrames)
    return overlay(mutant, create)
