"""Modelled CAN buses with one ECU in lockstep: bit time, and arbitration by ID."""

from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from rig.ecu.interface import NEVER_NS, Ecu, Frame, checked_step, crashed, due_ns
from rig.errors import EcuFailure
from rig.frames import (
    EXTENDED,
    FD,
    NOT_PLANNED,
    NS_PER_S,
    RECEIVED,
    REMOTE,
    Frames,
    frame_dtype,
    frame_struct,
)
from rig.wire import Wire, priority

_MAX_ECU_BACKLOG = 10_000

_Waiting = tuple[int, int, int, int, int, bytes]
"""Priority, order of arrival, planned time, ID, flags, data."""


class VirtualBus:
    """A frame's time is the end of its slot on the wire, when every node has it.

    With `keeps_times`, planned frames come from a log, whose times already hold the wait for the
    bus. They arrive exactly as planned, and only the ECU's frames compete, with each other.
    """

    def __init__(
        self, ecu: Ecu, wires: Sequence[Wire], width: int, *, keeps_times: bool = False
    ) -> None:
        self._keeps_times = keeps_times
        self._ecu = ecu
        self._due_ns = due_ns(ecu)
        self._width = width
        self._record = frame_struct(width)
        self._durations_ns = [wire.table_ns for wire in wires]
        self._now_ns = 0
        self._waiting: list[list[_Waiting]] = [[] for _ in wires]
        self._is_busy = [False] * len(wires)
        self._contested: list[int] = []
        """The buses that are free and have a frame waiting."""
        self._on_wire: list[tuple[int, int, _Waiting]] = []
        """By the end of the slot, with the bus."""
        self._arrivals = 0
        self._ecu_backlog = 0
        self._log = bytearray()

    def take_frames(self) -> Frames:
        """Everything that has been on a bus since the last call."""
        log, self._log = self._log, bytearray()
        return np.frombuffer(log, frame_dtype(self._width))

    def advance(self, planned: Frames, until_ns: int) -> None:
        """Run to `until_ns`. Frames that have not ended by then wait for the next call."""
        for _, due, can_id, flags, length, bus, data in self._record.iter_unpack(planned.data):
            if due > self._now_ns:
                self._run_until(due)
            if self._keeps_times:
                self._arrive(due, due, can_id, flags, bus, data[:length])
            else:
                self._queue(bus, due, can_id, flags, data[:length])
        self._run_until(until_ns)

    def drain(self) -> None:
        """Let out the frames that were waiting when the run ended."""
        self._run_until(NEVER_NS, steps_ecu=False)

    def _queue(self, bus: int, planned_ns: int, can_id: int, flags: int, data: bytes) -> None:
        waiting = self._waiting[bus]
        if not waiting and not self._is_busy[bus]:
            self._contested.append(bus)
        self._arrivals += 1
        rank = priority(can_id, flags & EXTENDED != 0)
        heappush(waiting, (rank, self._arrivals, planned_ns, can_id, flags, data))

    def _run_until(self, until_ns: int, steps_ecu: bool = True) -> None:
        """Stops short of arbitrating at `until_ns`, where more frames may yet join."""
        on_wire, contested, now_ns = self._on_wire, self._contested, self._now_ns
        while now_ns < until_ns:
            if steps_ecu and self._due_ns <= now_ns:
                self._step_ecu(now_ns)
            while contested:
                bus = contested.pop()
                winner = heappop(self._waiting[bus])
                self._is_busy[bus] = True
                end_ns = now_ns + self._durations_ns[bus][winner[4]][len(winner[5])]
                heappush(on_wire, (end_ns, bus, winner))
            now_ns = self._due_ns if steps_ecu and self._due_ns < until_ns else until_ns
            if on_wire and on_wire[0][0] <= now_ns:
                now_ns = on_wire[0][0]
                while on_wire and on_wire[0][0] == now_ns:
                    self._deliver(*heappop(on_wire))
        self._now_ns = now_ns

    def _deliver(self, end_ns: int, bus: int, winner: _Waiting) -> None:
        _, _, planned_ns, can_id, flags, data = winner
        self._is_busy[bus] = False
        if self._waiting[bus]:
            self._contested.append(bus)
        self._arrive(end_ns, planned_ns, can_id, flags, bus, data)

    def _arrive(
        self, end_ns: int, planned_ns: int, can_id: int, flags: int, bus: int, data: bytes
    ) -> None:
        self._log += self._record.pack(end_ns, planned_ns, can_id, flags, len(data), bus, data)
        if flags & RECEIVED:
            self._ecu_backlog -= 1
        elif not flags & REMOTE:  # a Frame cannot say that it carries no data
            frame = Frame(can_id, data, flags & EXTENDED != 0, flags & FD != 0)
            try:
                self._ecu.receive(end_ns, frame.on_bus(bus) if bus else frame)
                self._due_ns = due_ns(self._ecu)
            except (Exception, SystemExit) as error:
                raise crashed(end_ns, error) from None

    def _step_ecu(self, now_ns: int) -> None:
        try:
            frames = checked_step(self._ecu, now_ns, self._width, len(self._waiting))
        except (Exception, SystemExit) as error:
            raise crashed(now_ns, error) from None
        self._due_ns = due_ns(self._ecu)
        for bus, can_id, flags, data in frames:
            self._queue(bus, NOT_PLANNED, can_id, flags | RECEIVED, data)
        self._ecu_backlog += len(frames)
        if self._ecu_backlog > _MAX_ECU_BACKLOG:
            raise EcuFailure(
                f"the ECU floods the bus: at {now_ns / NS_PER_S:.3f} s it has more than "
                f"{_MAX_ECU_BACKLOG:,} frames waiting"
            )
