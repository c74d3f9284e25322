"""A worker's process, which does one task at a time, so that its death costs only that one."""

import json
import queue
import shutil
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from rig.crew import Done, Task
from rig.own_process import command_for, environment

SILENCE_S = 900.0
"""A run that makes no progress for this long hangs."""
_TRIES = 2
_TASKS_A_PROCESS = 500
"""Users' code, which is loaded for each task, is never quite unloaded."""
_STOP_S = 3.0


class Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._inbox: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._lock, self._is_closed = threading.Lock(), False
        self._tasks = 0

    def perform(self, key: int, task: Task, out: Path) -> Done:
        """A task whose process dies is tried once more, in a new one."""
        self._tasks += 1
        if self._process and not self._tasks % _TASKS_A_PROCESS:
            _stop(self._process)
        status = None
        for lost in range(_TRIES):
            shutil.rmtree(out, ignore_errors=True)
            if (process := self._started()) is None:
                return Done(key, None, "it was stopped")
            assert process.stdin is not None
            with suppress(OSError, ValueError):
                process.stdin.write(json.dumps({"task": task, "out": str(out)}).encode() + b"\n")
                process.stdin.flush()
            try:
                while (reply := self._inbox.get(timeout=SILENCE_S)) and "played_s" in reply:
                    pass
            except queue.Empty:
                _stop(process)
                return Done(key, None, f"it hangs: no progress for {SILENCE_S:g} s", False, lost)
            if reply:
                return Done(key, reply.pop("value", None), **reply, lost_workers=lost)
            status = _stop(process)
        how = (
            f"was killed by signal {-status}" if status and status < 0 else f"exited with {status}"
        )
        error = f"its worker died on each of {_TRIES} tries; the last {how}"
        return Done(key, None, error, False, _TRIES)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._process:
                _stop(self._process)

    def _started(self) -> subprocess.Popen[bytes] | None:
        with self._lock:
            if self._is_closed:
                return None
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    command_for("rig.crew.tasks"),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=environment(),
                    start_new_session=True,  # Ctrl-C is for the coordinator alone
                )
                self._inbox = queue.SimpleQueue()
                listener = self._process, self._inbox
                threading.Thread(target=_listen, args=listener, daemon=True).start()
            return self._process


def _listen(process: subprocess.Popen[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    assert process.stdout is not None
    with process.stdout, suppress(ValueError):  # it may die within a line
        for line in process.stdout:
            inbox.put(json.loads(line))
    inbox.put(None)


def _stop(process: subprocess.Popen[bytes]) -> int:
    assert process.stdin is not None
    with suppress(OSError):
        process.stdin.close()
    try:
        return process.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()
