"""The process that holds a bench: it locks it, brings it up, and tears it down.

It outlives a supervisor that is killed, so that the tear-down runs even then.
"""

import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

from rig.bench import lock
from rig.bench.commands import Process, run_command
from rig.bench.setup import Setup
from rig.errors import HilrigError
from rig.play import child
from rig.play.starvation import StarvationWatch, favour
from rig.play.stopwatch import Stopwatch
from rig.record.journal import JournalWriter

_POLL_S = 0.005


class _Keeper:
    def __init__(self, link: child.Link, setup: Setup, log: IO[str]) -> None:
        self._link, self._setup, self._log = link, setup, log
        self._emulator: Process | None = None

    def bring_up(self) -> None:
        setup = self._setup
        for key in ("power_on", "flash", "reset"):
            if not self._link.stopping and (key != "flash" or setup.build):
                self._run(key, lambda: self._link.stopping)
        if setup.spec.emulator and not self._link.stopping:
            words, folder = setup.spec.emulator, setup.path.parent
            self._emulator = Process("emulator", words, setup.values, folder, self._log)
            favour(self._emulator.pid)

    def watch(self, stalls: Path | None) -> None:
        """Until the run is over."""
        while self._goes_on() and not (stalls and self._emulator and self._link.has_message()):
            time.sleep(_POLL_S)
        if self._link.stopping or not (stalls and self._emulator):
            return
        child.prepare_for_timing()
        clock = Stopwatch(self._link.receive()["epoch_ns"])
        watch = StarvationWatch(self._emulator.pid, clock)
        with JournalWriter(stalls) as journal:
            while self._goes_on():
                watch.look()
                journal.append(clock.take_stalls())

    def tear_down(self) -> list[str]:
        """Every step is tried, whatever became of the one before. Returns warnings."""
        if self._emulator:
            self._emulator.stop()
        warnings = []
        for key in ("power_off", "teardown"):
            try:
                self._run(key, lambda: False)
            except HilrigError as fault:
                warnings.append(str(fault))
        return warnings

    def _goes_on(self) -> bool:
        if self._emulator and not self._link.stopping and (ending := self._emulator.ending()):
            raise self._emulator.fault(ending)
        return not self._link.stopping

    def _run(self, key: str, is_cancelled: Callable[[], bool]) -> None:
        setup = self._setup
        if command := getattr(setup.spec, key):
            run_command(key, command, setup.values, setup.path.parent, self._log, is_cancelled)


def main(link: child.Link) -> None:
    # A cancelled CI job may signal every process; the supervisor then says when to stop.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    job = link.receive()
    setup = Setup.model_validate_json(job["bench"])
    with (
        lock.hold(setup.spec, setup.path, lambda: link.stopping),
        Path(job["log"]).open("a", encoding="utf-8", errors="backslashreplace") as log,
    ):
        keeper = _Keeper(link, setup, log)
        try:
            keeper.bring_up()
            link.send(ready=True)
            keeper.watch(Path(job["stalls"]) if job["stalls"] else None)
        except HilrigError as fault:
            # Said first, so that the player lets go of the bus before the power goes.
            link.send(failure=str(fault), is_ecu=False)
            while not link.stopping:
                time.sleep(_POLL_S)
        finally:
            link.send(warnings=keeper.tear_down())


if __name__ == "__main__":
    child.serve(main, outlives_parent=True)
