"""Gets points to the server: in batches, again and again, until its patience runs out."""

import random
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from rig.mirrors.influx.ledger import Ledger
from rig.mirrors.influx.lines import Points
from rig.mirrors.influx.server import Server, ServerError

BATCH_POINTS = 5000
BATCH_CHARACTERS = 2_000_000
"""At four bytes each, still under the 10 MB that InfluxDB 3 takes."""

_FIRST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 2.0
_TICK_S = 0.05
_MAX_SPLITS = 40
"""Of one batch: enough to single out a few bad lines, and a limit when all are bad."""

Answer = TypeVar("Answer")


class GaveUp(Exception):
    """The text is the cause."""

    def __init__(self, text: str, status: int | None = None) -> None:
        super().__init__(text)
        self.status = status


class Patience:
    """For how long a server may fail: here, for `limit_s` at a stretch."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s

    def before_request(self, sent: int, waited_s: float) -> None:
        """Is told the points sent and the time spent on the server so far. May raise `GaveUp`."""

    def waits(self, error: ServerError, failing_s: float, pause_s: float) -> bool:
        return error.may_pass and failing_s + pause_s <= self.limit_s


class Sender:
    def __init__(self, server: Server, patience: Patience) -> None:
        self.server, self._patience = server, patience
        self.acknowledged = Ledger()
        self.sent = 0
        self.refusal: str | None = None
        """The first reason that the server gave for not taking a point."""
        self._splits_left = 0
        self._waited_s = 0.0
        self._failing_since_s: float | None = None

    def send(self, all_points: Iterable[Points]) -> None:
        batch: list[Points] = []
        lines: list[str] = []
        for points in all_points:
            done = 0
            while done < len(points):
                room = BATCH_POINTS - len(lines)
                part = (
                    points
                    if not done and len(points) <= room
                    else points.only(slice(done, done + room))
                )
                done += len(part)
                batch.append(part)
                lines += part.lines()
                if len(lines) >= BATCH_POINTS:
                    self._flush(batch, lines)
                    batch, lines = [], []
        if lines:
            self._flush(batch, lines)

    def retried(
        self, request: Callable[[], Answer], is_final: Callable[[ServerError], bool]
    ) -> Answer:
        """Errors for which `is_final` holds are the caller's to handle."""
        pause_s = _FIRST_PAUSE_S
        while True:
            self._patience.before_request(self.sent, self._waited_s)
            started_s = time.monotonic()
            try:
                answer = request()
                self._failing_since_s = None
                return answer
            except ServerError as error:
                if is_final(error):
                    raise
                self._failing_since_s = self._failing_since_s or started_s
                # With jitter, so that a lab's benches do not all come back at once.
                wait_s = max(error.retry_after_s, random.uniform(0.5, 1) * pause_s)
                self._pause(error, self._failing_since_s, time.monotonic() + wait_s)
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            finally:
                self._waited_s += time.monotonic() - started_s

    def _pause(self, error: ServerError, since_s: float, until_s: float) -> None:
        while True:
            now_s = time.monotonic()
            if not self._patience.waits(error, now_s - since_s, max(until_s - now_s, 0)):
                raise GaveUp(str(error), error.status) from None
            if now_s >= until_s:
                return
            time.sleep(min(_TICK_S, until_s - now_s))

    def _flush(self, batch: list[Points], lines: list[str]) -> None:
        self._splits_left = _MAX_SPLITS
        if self._write(lines):
            for points in batch:
                self.acknowledged.add(points)

    def _write(self, lines: list[str]) -> bool:
        """Whether the server took every line. A write can be repeated: it overwrites itself."""
        if len(lines) > 1 and sum(map(len, lines)) > BATCH_CHARACTERS:
            return self._write_halves(lines)
        try:
            self.retried(lambda: self.server.write(lines), lambda e: e.status in (400, 413, 422))
        except ServerError as error:
            # Some servers keep the good lines and say so; others drop them with the bad one.
            is_partial = "partial write" in str(error)
            self._splits_left -= error.status != 413
            if len(lines) > 1 and not is_partial and self._splits_left > 0:
                return self._write_halves(lines)
            self.refusal = self.refusal or str(error)
            return False
        self.sent += len(lines)
        return True

    def _write_halves(self, lines: list[str]) -> bool:
        half = len(lines) // 2
        return self._write(lines[:half]) & self._write(lines[half:])
