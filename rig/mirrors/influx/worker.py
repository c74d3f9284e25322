"""The mirror's process. Its cursor moves only once the server has answered."""

import gc
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig.errors import HilrigError
from rig.frames import NS_PER_S
from rig.mirrors.follow import BATCH_RECORDS, Follower, Update
from rig.mirrors.follow_process import lower_priority
from rig.mirrors.influx import schema
from rig.mirrors.influx.frame_points import FramePoints
from rig.mirrors.influx.lines import Points, one_point
from rig.mirrors.influx.points import (
    FolderPoints,
    ReferencePoints,
    fault_points,
    run_point,
    sample_points,
    violation_points,
)
from rig.mirrors.influx.reconcile import Reconciler
from rig.mirrors.influx.sender import GaveUp, Patience, Sender
from rig.mirrors.influx.server import Server, ServerError
from rig.mirrors.influx.settings import Settings
from rig.play import child
from rig.record.manifest import read_manifest
from rig.record.run import Run

_POLL_S = 0.2
_PATIENCE_S = 5.0
_SLOWEST_POINTS_PER_S = 2500
_HEAD_START_S = 30.0
"""After the run, a server that is slower than these two allow is left to `rig sync`."""


class _UntilTheEnd(Patience):
    """Endless while the run plays. After that somebody is waiting for the verdict."""

    def __init__(self, link: child.Link, url: str, limit_s: float) -> None:
        super().__init__(limit_s)
        self._link, self._url = link, url
        self._ended: tuple[int, float] | None = None
        self._has_warned = False

    def before_request(self, sent: int, waited_s: float) -> None:
        if not self._link.has_message():
            return
        self._link.send(sent=sent)
        sent_before, waited_before_s = self._ended = self._ended or (sent, waited_s)
        allowed_s = _HEAD_START_S + (sent - sent_before) / _SLOWEST_POINTS_PER_S
        if waited_s - waited_before_s > allowed_s:
            raise GaveUp(f"it takes fewer than {_SLOWEST_POINTS_PER_S:,} points a second")

    def waits(self, error: ServerError, failing_s: float, pause_s: float) -> bool:
        if self._link.has_message():
            return super().waits(error, failing_s, pause_s)
        if failing_s > _PATIENCE_S and not self._has_warned:
            self._has_warned = True
            print(f"warning: InfluxDB at {self._url}: {error}; still trying", file=sys.stderr)
        return True


class _Live:
    def __init__(self, follower: Follower, sender: Sender) -> None:
        self._follower, self._sender = follower, sender
        # Read again: the time origin and the ECU's identity come after the start.
        self._run = run = Run(follower.run.layout.path)
        self._place = schema.place_of(run)
        self._frames = FramePoints(run, follower.database, self._place)
        self._references = ReferencePoints(run, self._place)
        self._lag_ns = self._next_report_ns = 0
        announced = run_point(run, self._place, None)
        sender.send([announced] if run.manifest.state == schema.RUNNING else [])
        sender.send(fault_points(run, self._place))

    def send(self, update: Update) -> None:
        self._sender.send(self._points(update))
        if self._run.manifest.clock == "real" and len(update.frames):
            oldest_ns = self._place.origin_ns + int(update.frames["time_ns"][0])
            self._lag_ns = max(self._lag_ns, time.time_ns() - oldest_ns)

    def _points(self, update: Update) -> Iterator[Points]:
        yield from violation_points(update.violations, self._place)
        yield from (sample_points(samples, self._place) for samples in update.samples)
        for name, steps in update.references.items():
            yield from self._references.add(name, steps)
        yield from self._frames.add(update.frames)
        played_ns = self._follower.played_ns
        if self._lag_ns and played_ns >= self._next_report_ns:
            lag = {"lag_s": self._lag_ns / NS_PER_S}
            self._lag_ns, self._next_report_ns = 0, played_ns + NS_PER_S
            yield one_point(schema.MIRROR, self._place.tags, self._place.origin_ns + played_ns, lag)


def _await_origin(path: Path, link: child.Link) -> None:
    """The rig saves it just after it starts the player. Points without it would be misplaced."""
    while not link.has_message():
        manifest = read_manifest(path)
        if manifest.clock != "real" or manifest.origin_ns is not None:
            return
        time.sleep(_POLL_S / 2)


def _follow(path: Path, sender: Sender, link: child.Link) -> None:
    follower = Follower(path)
    gc.freeze()
    lower_priority()
    link.send(ready=True)
    _await_origin(follower.run.layout.manifest, link)
    live = None
    while not link.has_message():
        started_s = time.monotonic()
        if update := follower.poll():
            live = live or _Live(follower, sender)
            live.send(update)
        if not update or len(update.frames) < BATCH_RECORDS:
            time.sleep(max(started_s + _POLL_S - time.monotonic(), 0))


def main(link: child.Link) -> None:
    job = link.receive()
    path, settings = Path(job["run"]), Settings(**job["settings"])
    patience = _UntilTheEnd(link, settings.url, 0.0 if job["was_down"] else _PATIENCE_S)
    sender = Sender(Server(settings), patience)
    try:
        # In a thread, whose low priority ends with the run: then somebody is waiting.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(_follow, path, sender, link).result()
    except (GaveUp, HilrigError):
        # If the cause lasts, reconciling meets it too and says so.
        link.send(ready=True)
        while not link.has_message():
            time.sleep(_POLL_S)
    outcome = Reconciler(FolderPoints(Run(path)), sender).run()
    link.send(
        unsent=outcome.unsent(settings.url), warnings=outcome.warnings, is_down=outcome.is_down
    )


if __name__ == "__main__":
    child.serve(main)
