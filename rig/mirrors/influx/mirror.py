"""The runner's side of the mirror. All the work is in a process of its own."""

import shlex
from dataclasses import asdict
from typing import Any

from rig.mirrors.follow_process import Worker
from rig.mirrors.influx.settings import Settings
from rig.record.layout import Layout

_SILENCE_S = 300.0
"""The worker reports at every request, and the longest step between two is scoring."""
_down: set[str] = set()
"""Servers that failed their last run. A suite must not wait for them again at every run."""


class InfluxMirror:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._mend = ""
        self._worker: Worker | OSError | None = None

    def start(self, layout: Layout) -> None:
        command = ["rig", "sync", str(layout.path), "--influx", self._settings.url]
        self._mend = f"the run folder has it all, so send it with: {shlex.join(command)}"
        try:
            self._worker = Worker("rig.mirrors.influx.worker")
        except OSError as error:
            self._worker = error
            return
        job = {"run": str(layout.path), "was_down": self._settings.url in _down}
        self._worker.send(**job, settings=asdict(self._settings))
        self._worker.await_ready(layout)

    def finish(self, result: dict[str, Any] | None) -> list[str]:
        """The worker scores the folder itself, as `rig sync` does, so both send the same."""
        worker, self._worker = self._worker, None
        if worker is None:
            return []
        if isinstance(worker, OSError):
            return [f"the InfluxDB mirror did not start ({worker.strerror}); {self._mend}"]
        try:
            worker.send(finish=True)
            message = worker.receive(_SILENCE_S)
            while message and not message.keys() & {"warnings", "failure"}:
                message = worker.receive(_SILENCE_S)
        finally:
            worker.stop()
        if not message:
            return [f"the InfluxDB mirror died or hung, so points may be unsent; {self._mend}"]
        if "failure" in message:
            return [f"the InfluxDB mirror stopped, so points are unsent: {message['failure']}"]
        (_down.add if message["is_down"] else _down.discard)(self._settings.url)
        unsent = [f"{message['unsent']}; {self._mend}"] if message["unsent"] else []
        return [*unsent, *message["warnings"]]
