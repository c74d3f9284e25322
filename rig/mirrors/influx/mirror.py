"""The runner's side of the mirror. All the work is in a process of its own."""

import json
import os
import queue
import shlex
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from rig import user_code
from rig.mirrors.influx.settings import Settings
from rig.record.layout import Layout

_START_TIMEOUT_S = 10.0
_SILENCE_S = 120.0
"""The worker reports at every request, and the longest step between two is scoring."""


class InfluxMirror:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._was_down = False
        self._mend = ""
        self._worker: _Worker | OSError | None = None

    def start(self, layout: Layout) -> None:
        command = ["rig", "sync", str(layout.path), "--influx", self._settings.url]
        self._mend = f"the run folder has it all, so send it with: {shlex.join(command)}"
        try:
            self._worker = _Worker()
        except OSError as error:
            self._worker = error
            return
        job = {"run": str(layout.path), "was_down": self._was_down}
        self._worker.send(**job, settings=asdict(self._settings))
        # On the real clock, loading libraries must be over before the first frame.
        with suppress(OSError, ValueError):
            if json.loads(layout.manifest.read_bytes()).get("clock") == "real":
                self._worker.receive(_START_TIMEOUT_S)

    def finish(self, result: dict[str, Any] | None) -> list[str]:
        """The worker scores the folder itself, as `rig sync` does, so both send the same."""
        worker, self._worker = self._worker, None
        if worker is None:
            return []
        if isinstance(worker, OSError):
            return [f"the InfluxDB mirror did not start ({worker.strerror}); {self._mend}"]
        try:
            worker.send(finish=True)
            while (message := worker.receive(_SILENCE_S)) and "warnings" not in message:
                pass
        finally:
            worker.stop()
        if not message:
            return [f"the InfluxDB mirror died or hung, so points may be unsent; {self._mend}"]
        self._was_down = message["is_down"]
        unsent = [f"{message['unsent']}; {self._mend}"] if message["unsent"] else []
        return [*unsent, *message["warnings"]]


class _Worker:
    """Ends by itself when its standard input closes, as it does when this process dies."""

    def __init__(self) -> None:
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
            [sys.executable, "-P", "-m", "rig.mirrors.influx.worker"],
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
