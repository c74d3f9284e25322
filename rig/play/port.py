"""One bus of the player: what it sends and stamps there, and how it bears the adapter's faults."""

from collections import deque
from typing import Any, NamedTuple

import can

from rig.bench import drivers
from rig.bench.adapter import Adapter, AdapterFault, data_of, flags_of
from rig.bench.adapter_clock import AdapterClock
from rig.frames import ERROR, LOST, NS_PER_S
from rig.play.frame_log import FrameLog
from rig.play.stopwatch import RESOLUTION_NS, Stopwatch
from rig.wire import WIRING_HINT, Wire

MAX_RETRY_NS = 100_000_000
"""A refused frame is tried again until its message is next due, and at most this long."""
_MAX_BACKLOG_NS = NS_PER_S
_DEAD_BUS_NS = 5 * NS_PER_S
_MAX_CLOCK_STEPS = 5


class Outgoing(NamedTuple):
    planned_ns: int
    flags: int
    data: bytes
    message: can.Message


class Port:
    def __init__(
        self,
        number: int,
        adapter: Adapter,
        wire: Wire | None,
        periods_ns: dict[int, int],
        clock: Stopwatch,
        log: FrameLog,
    ) -> None:
        """`wire` is None where frames take no time. `periods_ns` is by ID."""
        self.adapter = adapter
        self._number, self._periods_ns, self._clock, self._log = number, periods_ns, clock, log
        self._durations_ns = wire.table_ns if wire else None
        self._adapter_clock = AdapterClock() if drivers.has_own_clock(adapter.spec) else None
        self.backlog: deque[tuple[int, Outgoing]] = deque()
        """Frames that wait for room in the transmit queue, each with the time when it began to."""
        self.sent = 0
        self.empty_ns = clock.now_ns()
        """When the adapter last had no frame to give."""
        self._error_frames = 0
        self._full_since_ns: int | None = None
        self._wire_free_ns = 0
        self._warnings: list[str] = []

    def send(self, now_ns: int, frame: Outgoing) -> None:
        if self.backlog or not self._try(now_ns, frame):
            self.backlog.append((now_ns, frame))

    def retry(self) -> None:
        """In order. A queue that is moving, as after a burst, is waited for and loses nothing."""
        while self.backlog:
            (since_ns, frame), now_ns = self.backlog[0], self._clock.now_ns()
            if not self._try(now_ns, frame):
                assert self._full_since_ns is not None
                can_id = frame.message.arbitration_id
                limit_ns = min(self._periods_ns.get(can_id, MAX_RETRY_NS), MAX_RETRY_NS)
                is_stuck = now_ns - max(self._full_since_ns, frame.planned_ns) > limit_ns
                if not is_stuck and now_ns - since_ns < _MAX_BACKLOG_NS:
                    return
                self._record(now_ns, frame, LOST)
            self.backlog.popleft()
        if (
            self._full_since_ns is not None
            and self._clock.now_ns() - self._full_since_ns > _DEAD_BUS_NS
        ):
            raise AdapterFault(
                f"the bus {self.adapter.name} has taken no frame for "
                f"{_DEAD_BUS_NS / NS_PER_S:g} s, as when no node acknowledges; {WIRING_HINT}"
            )

    def give_up(self) -> None:
        while self.backlog:
            self._record(self._clock.now_ns(), self.backlog.popleft()[1], LOST)

    def read(self, now_ns: int) -> bool:
        """Takes one frame, if there is one."""
        message = self.adapter.receive()
        if message is None:
            self.empty_ns = now_ns
            return False
        time_ns = self._time_of(message)
        if time_ns >= 0:
            flags = flags_of(message)
            self._log.received(
                time_ns, message.arbitration_id, flags, self._number, data_of(message)
            )
            if flags & ERROR:
                self._count_error_frame(message)
        return True

    @property
    def uses_adapter_clock(self) -> bool:
        return self._adapter_clock is not None

    def report(self) -> dict[str, Any]:
        """Fields of the manifest's entry for this bus, and `warnings`."""
        own, warnings = self._adapter_clock, list(self._warnings)
        if self._error_frames:
            warnings.append(f"the bus {self.adapter.name} had {self._error_frames} error frame(s)")
        if own and own.steps:
            warnings.append(
                f"the clock of the adapter on {self.adapter.name} was set back {own.steps} time(s)"
            )
        drift_ppm = own.drift_ppm if own else None
        return {
            "timestamps": "adapter" if own else "host",
            "drift_ppm": None if drift_ppm is None else round(drift_ppm, 1),
            "warnings": warnings,
        }

    def _try(self, now_ns: int, frame: Outgoing) -> bool:
        if not self.adapter.send(frame.message):
            if self._full_since_ns is None:
                self._full_since_ns = now_ns
            return False
        self._full_since_ns = None
        self.sent += 1
        self._record(now_ns, frame, 0)
        if self._durations_ns:
            # After a burst a request still waits in the adapter, and that is not the ECU's latency.
            start_ns = max(now_ns, self._wire_free_ns)
            self._wire_free_ns = start_ns + self._durations_ns[frame.flags][len(frame.data)]
            if start_ns - now_ns > RESOLUTION_NS // 2:
                self._clock.held_up(now_ns, start_ns)
        return True

    def _record(self, now_ns: int, frame: Outgoing, fate: int) -> None:
        can_id = frame.message.arbitration_id
        self._log.sent(
            now_ns, frame.planned_ns, can_id, frame.flags | fate, self._number, frame.data
        )

    def _time_of(self, message: can.Message) -> int:
        read_ns, own = self._clock.now_ns(), self._adapter_clock
        # Some drivers leave error frames without a stamp.
        if own is None or message.is_error_frame:
            return read_ns
        if 0 < abs(message.timestamp) < 1e12 and own.steps < _MAX_CLOCK_STEPS:
            return own.to_rig_ns(message.timestamp, read_ns, self.empty_ns)
        self._adapter_clock = None
        self._warnings.append(
            f"the timestamps of the adapter on {self.adapter.name} are missing or keep jumping, so "
            f"from {max(read_ns, 0) / NS_PER_S:.3f} s frames were stamped when they were read"
        )
        return read_ns

    def _count_error_frame(self, message: can.Message) -> None:
        self._error_frames += 1
        spec, name = self.adapter.spec, self.adapter.name
        meaning, loses_frames = drivers.read_error_frame(spec.interface, message)
        if loses_frames:
            raise AdapterFault(f"on the bus {name}, {meaning}; {WIRING_HINT}")
        if self._error_frames > spec.max_error_frames:
            raise AdapterFault(
                f"the bus {name} had {self._error_frames} error frame(s)"
                f"{f' ({meaning})' if meaning else ''}, and max_error_frames is "
                f"{spec.max_error_frames}; {WIRING_HINT}"
            )
