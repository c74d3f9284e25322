"""A modelled CAN bus with one ECU in lockstep: bit time, and arbitration by ID."""

from heapq import heappop, heappush

import numpy as np

from rig.ecu.interface import Ecu, Frame, checked_step, crashed, due_ns
from rig.errors import EcuFailure
from rig.frames import (
    EXTENDED,
    FD,
    NOT_PLANNED,
    NS_PER_S,
    RECEIVED,
    Frames,
    frame_dtype,
    frame_struct,
)
from rig.wire import Wire, priority

_MAX_ECU_BACKLOG = 10_000


class VirtualBus:
    """A frame's time is the end of its slot on the wire, when every node has it."""

    def __init__(self, ecu: Ecu, wire: Wire, width: int) -> None:
        self._ecu = ecu
        self._due_ns = due_ns(ecu)
        self._width = width
        self._record = frame_struct(width)
        self._durations_ns = [
            [wire.duration_ns(flags, length) for length in range(width + 1)] for flags in range(8)
        ]
        self._now_ns = 0
        # Priority, order of arrival, planned time, ID, flags, data.
        self._waiting: list[tuple[int, int, int, int, int, bytes]] = []
        self._arrivals = 0
        self._ecu_backlog = 0
        self._log = bytearray()

    def take_frames(self) -> Frames:
        """Everything that has been on the bus since the last call."""
        log, self._log = self._log, bytearray()
        return np.frombuffer(log, frame_dtype(self._width))

    def advance(self, planned: Frames, until_ns: int) -> None:
        """Run to `until_ns`. Frames that have not won the bus by then wait for the next call."""
        waiting = self._waiting
        for _, planned_ns, can_id, flags, length, data in self._record.iter_unpack(planned.data):
            self._run_until(planned_ns)
            self._arrivals += 1
            rank = priority(can_id, flags & EXTENDED)
            heappush(waiting, (rank, self._arrivals, planned_ns, can_id, flags, data[:length]))
        self._run_until(until_ns)

    def drain(self) -> None:
        """Let out the frames that were waiting when the run ended."""
        while self._waiting:
            self._transmit(steps_ecu=False)

    def _run_until(self, until_ns: int) -> None:
        """Stops short of arbitrating at `until_ns`, where more frames may yet join."""
        while self._now_ns < until_ns:
            if self._due_ns <= self._now_ns:
                self._step_ecu(self._now_ns)
            if self._waiting:
                self._transmit(steps_ecu=True)
            else:
                self._now_ns = min(self._due_ns, until_ns)

    def _transmit(self, steps_ecu: bool) -> None:
        _, _, planned_ns, can_id, flags, data = heappop(self._waiting)
        end_ns = self._now_ns + self._durations_ns[flags][len(data)]
        while steps_ecu and self._due_ns < end_ns:
            self._step_ecu(self._due_ns)
        self._now_ns = end_ns
        self._log += self._record.pack(end_ns, planned_ns, can_id, flags, len(data), data)
        if flags & RECEIVED:
            self._ecu_backlog -= 1
            return
        try:
            self._ecu.receive(end_ns, Frame(can_id, data, flags & EXTENDED != 0, flags & FD != 0))
            self._due_ns = due_ns(self._ecu)
        except (Exception, SystemExit) as error:
            raise crashed(end_ns, error) from None

    def _step_ecu(self, now_ns: int) -> None:
        try:
            frames = checked_step(self._ecu, now_ns, self._width)
        except (Exception, SystemExit) as error:
            raise crashed(now_ns, error) from None
        self._due_ns = due_ns(self._ecu)
        for can_id, flags, data in frames:
            self._arrivals += 1
            rank = priority(can_id, flags & EXTENDED != 0)
            entry = (rank, self._arrivals, NOT_PLANNED, can_id, flags | RECEIVED, data)
            heappush(self._waiting, entry)
        self._ecu_backlog += len(frames)
        if self._ecu_backlog > _MAX_ECU_BACKLOG:
            raise EcuFailure(
                f"the ECU floods the bus: at {now_ns / NS_PER_S:.3f} s it has more than "
                f"{_MAX_ECU_BACKLOG:,} frames waiting"
            )
