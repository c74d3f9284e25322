"""A mirror's own process. Its side of the pipes is `rig.play.child.Link`."""

import json
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from rig import user_code
from rig.record.layout import Layout

_START_TIMEOUT_S = 10.0


def lower_priority() -> None:
    """For the thread that follows the run; on Linux, the process's other threads keep theirs."""
    if hasattr(os, "nice"):
        os.nice(10)


class Worker:
    """Ends by itself when its standard input closes, as it does when this process dies."""

    def __init__(self, module: str) -> None:
        environment = {
            **os.environ,
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(path or os.curdir for path in user_code.installed_path()),
        }
        # A group of its own, since Ctrl-C is for the runner. In a session of its own, Linux
        # would give it a full share of the processor whatever its priority.
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
            apart = {"creationflags": flags}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rig.own_process", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            **apart,
        )
        self._inbox: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._has_ended = False
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, **fields: Any) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(json.dumps(fields).encode() + b"\n")
            self._process.stdin.flush()

    def receive(self, timeout_s: float) -> dict[str, Any]:
        """Empty once the process has ended, or if it says nothing."""
        try:
            return self._inbox.get(not self._has_ended, timeout_s)
        except queue.Empty:
            return {}

    def await_ready(self, layout: Layout) -> None:
        """On the real clock, loading libraries must be over before the first frame."""
        with suppress(OSError, ValueError):
            if json.loads(layout.manifest.read_bytes()).get("clock") == "real":
                self.receive(_START_TIMEOUT_S)

    def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for line in pipe:
                with suppress(ValueError):
                    self._inbox.put(json.loads(line))
        self._has_ended = True
        self._inbox.put({})
