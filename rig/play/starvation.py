"""Notes when the host held up an emulator, which is then the rig's fault and not the ECU's."""

import time
from contextlib import suppress
from pathlib import Path

from rig.play.stopwatch import Stopwatch

_RESCAN_NS = 500_000_000
_NEGLIGIBLE_NS = 300_000


class StarvationWatch:
    """Linux says how long each thread has waited for a core. Elsewhere this sees nothing."""

    def __init__(self, pid: int, clock: Stopwatch) -> None:
        self._pid, self._clock = pid, clock
        self._waited_ns: dict[Path, int] = {}
        self._next_scan_ns = self._last_ns = clock.now_ns()

    def look(self) -> None:
        now_ns = self._clock.now_ns()
        if now_ns >= self._next_scan_ns:
            self._waited_ns = {t: self._waited_ns.get(t, -1) for t in _threads(self._pid)}
            self._next_scan_ns = now_ns + _RESCAN_NS
        longest_ns = 0
        for thread, before_ns in self._waited_ns.items():
            with suppress(OSError, IndexError, ValueError):  # it may have ended
                waited_ns = int((thread / "schedstat").read_bytes().split()[1])
                self._waited_ns[thread] = waited_ns
                if before_ns >= 0:
                    longest_ns = max(longest_ns, waited_ns - before_ns)
                is_process = thread.name == thread.parent.parent.name
                if is_process and _is_stopped(thread):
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


def _is_stopped(thread: Path) -> bool:
    return (thread / "stat").read_bytes().rpartition(b")")[2].split()[0] in (b"T", b"t")
