"""Notes when the host held up an emulator, which is then the rig's fault and not the ECU's."""

import os
import time
from contextlib import suppress
from pathlib import Path

from rig.play.stopwatch import Stopwatch

_RESCAN_NS = 500_000_000
_NEGLIGIBLE_NS = 300_000
_NICE = -15


def favour(pid: int) -> None:
    """Where allowed. Not with real-time priority: firmware that spins would starve the rig."""
    if hasattr(os, "setpriority"):
        with suppress(OSError):
            os.setpriority(os.PRIO_PGRP, pid, _NICE)
        with suppress(OSError):  # Linux first shares the cores out among sessions
            Path(f"/proc/{pid}/autogroup").write_text(str(_NICE))


class StarvationWatch:
    """Linux says how long each thread has waited for a core. Elsewhere this sees nothing."""

    def __init__(self, pid: int, clock: Stopwatch) -> None:
        self._pid, self._clock = pid, clock
        self._waited_ns: dict[str, int] = {}
        self._processes: set[str] = set()
        self._next_scan_ns = self._last_ns = clock.now_ns()

    def look(self) -> None:
        now_ns = self._clock.now_ns()
        if now_ns >= self._next_scan_ns:
            threads = _threads(self._pid)
            self._waited_ns = {str(t): self._waited_ns.get(str(t), -1) for t in threads}
            self._processes = {str(t) for t in threads if t.name == t.parent.parent.name}
            self._next_scan_ns = now_ns + _RESCAN_NS
        longest_ns = 0
        for thread, before_ns in self._waited_ns.items():
            with suppress(OSError, IndexError, ValueError):  # it may have ended
                waited_ns = int(_read(f"{thread}/schedstat").split()[1])
                self._waited_ns[thread] = waited_ns
                if before_ns >= 0:
                    longest_ns = max(longest_ns, waited_ns - before_ns)
                if thread in self._processes and _is_stopped(thread):
                    longest_ns = max(longest_ns, now_ns - self._last_ns)
        if longest_ns > _NEGLIGIBLE_NS:
            # The wait is counted when it ends, which was at some moment since the last look.
            self._clock.held_up(now_ns - longest_ns, now_ns)
        self._last_ns = now_ns
        time.sleep(0.001)


def _threads(pid: int) -> list[Path]:
    """With those of its children, since an emulator is often started by a script."""
    found: list[Path] = []
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            found.append(thread)
            for child in (thread / "children").read_text().split():
                found += _threads(int(child))
    return found


def _is_stopped(thread: str) -> bool:
    return _read(f"{thread}/stat").rpartition(b") ")[2][:1] in (b"T", b"t")


def _read(path: str) -> bytes:
    # At a thousand looks a second, pathlib's own cost would be a load on the host.
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return os.read(descriptor, 512)
    finally:
        os.close(descriptor)
