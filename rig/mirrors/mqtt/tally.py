"""Follows the run folder in a thread, and sums up the violations that are not yet published."""

import threading
import time
from pathlib import Path
from typing import Any

from rig.frames import NS_PER_S
from rig.mirrors.follow_process import lower_priority

_POLL_S = 0.2


class Tally:
    """One entry a check, so that neither a babbling ECU nor a long outage makes it grow."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[str, dict[str, Any]] = {}
        self._totals: dict[str, int] = {}
        self.played_s = 0.0
        self.is_ready = False
        self.failure: str | None = None

    def follow(self, path: Path) -> None:
        threading.Thread(target=self._follow, args=[path], daemon=True).start()

    def take(self) -> list[dict[str, Any]]:
        with self._lock:
            taken, self._waiting = list(self._waiting.values()), {}
        for entry in taken:
            entry["total"] = self._totals.get(entry["check"], 0) + entry["count"]
            self._totals[entry["check"]] = entry["total"]
        return taken

    def rest(self, result: dict[str, Any]) -> list[dict[str, Any]]:
        """What only scoring found. Scoring again for their times would hold up the verdict."""
        return [
            _entry(check["name"], check["kind"], check["message"], None)
            | {"count": count, "total": check["violations"]}
            for check in result["checks"]
            if (count := check["violations"] - self._totals.get(check["name"], 0)) > 0
        ]

    def _follow(self, path: Path) -> None:
        try:
            from rig.mirrors.follow import Follower

            follower = Follower(path)
            lower_priority()
            self.is_ready = True
            while True:
                update = follower.poll()
                for found in update.violations if update else ():
                    time_s = found.time_ns / NS_PER_S
                    with self._lock:
                        new = _entry(found.check, found.kind, found.text, time_s)
                        entry = self._waiting.setdefault(found.check, new)
                        entry["count"] += found.count
                        entry["last_s"] = max(entry["last_s"], time_s)
                self.played_s = follower.played_ns / NS_PER_S
                time.sleep(_POLL_S)
        except Exception as error:  # whatever it is, the verdict must still go out
            self.failure, self.is_ready = f"{type(error).__name__}: {error}", True


def _entry(check: str, kind: str, message: str, time_s: float | None) -> dict[str, Any]:
    times = {"first_s": time_s, "last_s": time_s}
    return {"check": check, "kind": kind, "count": 0, **times, "message": message}
