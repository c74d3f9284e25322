"""The rig's side of the MQTT mirror: it starts the publisher's process and gives it the verdict."""

from typing import Any

from rig.mirrors.follow_process import Worker
from rig.mirrors.mqtt.broker import Broker
from rig.record.layout import Layout

_HANG_S = 120.0
"""The publisher gives up by itself long before this."""


class MqttMirror:
    def __init__(self, broker: Broker) -> None:
        self._url = broker.url
        self._worker: Worker | None = None
        self._cause = "the run did not start"

    def start(self, layout: Layout) -> None:
        try:
            self._worker = Worker("rig.mirrors.mqtt.publisher")
        except OSError as error:
            self._cause = f"the mirror did not start ({error.strerror})"
            return
        self._worker.send(url=self._url, run=str(layout.path))
        self._worker.await_ready(layout)

    def finish(self, result: dict[str, Any] | None) -> list[str]:
        worker, self._worker = self._worker, None
        if worker is None:
            return [f"MQTT: nothing was sent to {self._url}: {self._cause}"]
        try:
            worker.send(result=result)
            while (message := worker.receive(_HANG_S)).get("ready"):
                pass
        finally:
            worker.stop()
        cause = message.get("failure", "the mirror died or hung")
        return list(message.get("warnings", [f"MQTT: no verdict was sent to {self._url}: {cause}"]))
