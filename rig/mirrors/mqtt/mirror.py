"""The rig's side of the MQTT mirror: it starts the publisher's process and gives it the verdict."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from rig import user_code
from rig.mirrors.mqtt.broker import Broker
from rig.record.layout import Layout

_HANG_S = 120.0
"""The publisher gives up by itself long before this."""


class MqttMirror:
    def __init__(self, broker: Broker) -> None:
        self._url = broker.url
        self._process: subprocess.Popen[bytes] | None = None
        self._cause = "the run did not start"

    def start(self, layout: Layout) -> None:
        environment = {
            **os.environ,
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(path or os.curdir for path in user_code.installed_path()),
        }
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rig.mirrors.mqtt.publisher"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=True,  # after Ctrl-C there is still a verdict to publish
                creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
                | getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            if hasattr(os, "setpriority"):
                with suppress(OSError):
                    niceness = os.getpriority(os.PRIO_PROCESS, 0) + 10
                    os.setpriority(os.PRIO_PROCESS, self._process.pid, niceness)
            _send(self._process, url=self._url, run=str(layout.path))
        except OSError as error:
            self._cause = f"its process did not start ({error})"

    def finish(self, result: dict[str, Any] | None) -> list[str]:
        process, self._process = self._process, None
        if process is None:
            return [f"MQTT: nothing was sent to {self._url}: {self._cause}"]
        assert process.stdin is not None
        assert process.stdout is not None
        watchdog = threading.Timer(_HANG_S, process.kill)
        watchdog.start()
        try:
            _send(process, result=result)
            return list(json.loads(process.stdout.readline())["warnings"])
        except (OSError, ValueError, KeyError):
            return [f"MQTT: the verdict was not sent to {self._url}: the mirror's process died"]
        finally:
            watchdog.cancel()
            process.kill()
            with suppress(OSError):
                process.communicate()


def _send(process: subprocess.Popen[bytes], **fields: Any) -> None:
    assert process.stdin is not None
    process.stdin.write(json.dumps(fields).encode() + b"\n")
    process.stdin.flush()
