"""Sends each frame at its absolute deadline, and between deadlines takes what comes back."""

import sys

from rig.bench.adapter import to_message, wait_for_frames
from rig.ecu.interface import NEVER_NS
from rig.play.frame_log import FrameLog
from rig.play.port import Outgoing, Port
from rig.play.stopwatch import POLL_NS, Stopwatch
from rig.record.journal import JournalWriter

SPIN_NS = 1_000_000 if sys.platform == "win32" else 250_000
"""Sleep overshoots by some 100 µs, so the last stretch before a deadline is spun."""
_RETRY_POLL_NS = 200_000
_FLUSH_INTERVAL_NS = 20_000_000
_FOLLOWED_FLUSH_NS = 2_000_000
_TRANSPORT_NS = 20_000_000
"""How long a frame that the adapter has stamped may take to reach the host."""
_STATE_INTERVAL_NS = 200_000_000
_MAX_READS_WHEN_LATE = 64


class Pacer:
    def __init__(
        self,
        ports: list[Port],
        clock: Stopwatch,
        log: FrameLog,
        stalls: JournalWriter,
        *,
        is_followed: bool = False,
    ) -> None:
        """`is_followed`: a plant or a test waits for each frame to reach the run folder."""
        self._flush_interval_ns = _FOLLOWED_FLUSH_NS if is_followed else _FLUSH_INTERVAL_NS
        self._ports, self._clock, self._log, self._stalls = ports, clock, log, stalls
        self._adapters = [port.adapter for port in ports]
        self._next_flush_ns = self._next_state_ns = 0

    def play(self, planned_ns: int, can_id: int, flags: int, bus: int, data: bytes) -> None:
        frame, port = (
            Outgoing(planned_ns, flags, data, to_message(can_id, flags, data)),
            self._ports[bus],
        )
        clock = self._clock
        # Never all of a gap: Linux halts a real-time process that does not sleep, for 50 ms.
        self.listen_until(planned_ns - min(SPIN_NS, (planned_ns - clock.now_ns()) * 2 // 3))
        while (now_ns := clock.now_ns()) < planned_ns:
            pass
        port.send(now_ns, frame)

    def listen_until(self, until_ns: int) -> None:
        """Also when late it takes what has arrived, so that replies get the earliest stamp."""
        late_reads = 0
        while True:
            now_ns = self._clock.now_ns()
            left_ns = until_ns - now_ns
            # Writing waits for a quiet moment, but not for ever.
            if now_ns - self._next_flush_ns >= (
                0 if left_ns > SPIN_NS // 2 else _FLUSH_INTERVAL_NS
            ):
                self._housekeep(now_ns)
                continue
            has_read, wait_ns = False, POLL_NS
            for port in self._ports:
                if port.backlog:
                    port.retry()
                    wait_ns = _RETRY_POLL_NS
                has_read |= port.read(now_ns)
            if has_read:
                late_reads += left_ns <= 0
                if late_reads >= _MAX_READS_WHEN_LATE:
                    return
            elif (left_ns := until_ns - self._clock.now_ns()) <= 0 or (
                not wait_for_frames(self._adapters, min(left_ns, wait_ns)) and left_ns <= wait_ns
            ):
                return

    def empty_backlogs(self) -> None:
        while any(port.backlog for port in self._ports):
            self.listen_until(self._clock.now_ns() + POLL_NS)

    def close(self) -> None:
        for port in self._ports:
            port.give_up()
        self._write(NEVER_NS)

    def _housekeep(self, now_ns: int) -> None:
        stamped = [port.empty_ns for port in self._ports if port.uses_adapter_clock]
        self._write(min(stamped) - _TRANSPORT_NS if stamped else now_ns)
        self._next_flush_ns = now_ns + self._flush_interval_ns
        if now_ns >= self._next_state_ns:
            self._next_state_ns = now_ns + _STATE_INTERVAL_NS
            for adapter in self._adapters:
                adapter.require_on_bus()

    def _write(self, until_ns: int) -> None:
        # Stalls first: a killed run must not keep a late frame and lose its excuse.
        self._stalls.append(self._clock.take_stalls())
        self._log.write(until_ns)
