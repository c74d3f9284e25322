"""The run's clock in a child process, which notes whenever the host held that process up."""

import struct
import time

POLL_NS = 1_000_000
"""No wait is longer than this, so that a stall shows even while the bus is quiet."""
RESOLUTION_NS = 2_000_000

_SIGN_OF_LIFE_NS = 100_000_000
_STALL = struct.Struct("<qq")


class Stopwatch:
    def __init__(self, epoch_ns: int) -> None:
        # perf_counter is one clock for all processes of a host.
        self._epoch_ns = epoch_ns
        self._last_ns = min(time.perf_counter_ns() - epoch_ns, 0)
        self._stalls = bytearray()
        self._next_sign_ns = 0

    def now_ns(self) -> int:
        now_ns = time.perf_counter_ns() - self._epoch_ns
        if now_ns - self._last_ns > RESOLUTION_NS and now_ns > 0:
            self._stalls += _STALL.pack(self._last_ns, now_ns)
        self._last_ns = now_ns
        return now_ns

    def held_up(self, start_ns: int, end_ns: int) -> None:
        """Notes a hold-up that is the rig's to answer for, though this process kept running."""
        if end_ns > 0:
            self._stalls += _STALL.pack(start_ns, end_ns)

    def take_stalls(self) -> bytearray:
        """Now and then with one of no length, as a sign of life."""
        if self._last_ns >= self._next_sign_ns:
            self._stalls += _STALL.pack(self._last_ns, self._last_ns)
            self._next_sign_ns = self._last_ns + _SIGN_OF_LIFE_NS
        stalls, self._stalls = self._stalls, bytearray()
        return stalls
