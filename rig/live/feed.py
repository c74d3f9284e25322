"""Subscribes to the topic in a thread of its own, and notes when each message arrives."""

import math
import queue
import threading
import time
from typing import Self

from paho.mqtt.subscribeoptions import SubscribeOptions

from rig.errors import RigFault
from rig.mirrors.mqtt.broker import Broker
from rig.mirrors.mqtt.connection import Connection, Incoming, run_loop

_MAX_WAITING = 10_000


class Feed:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._inbox: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        self._connection: Connection | None = None
        self._is_closed = False
        self.overflows = 0

    def __enter__(self) -> Self:
        threading.Thread(target=lambda: run_loop(self._listen()), daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closed = True

    def take(self) -> list[tuple[float, bytes]]:
        """The messages since the last call, each after its time by `time.perf_counter`."""
        connection = self._connection
        if connection and connection.has_bad_settings and not connection.connections:
            raise RigFault(f"the broker of {self._broker.url}: {connection.problem}")
        return [self._inbox.get() for _ in range(self._inbox.qsize())]

    def outage(self) -> str:
        """A clause to end a message with, if the broker is away."""
        connection = self._connection
        if connection is None or connection.is_up:
            return ""
        return f"; the broker is not there: {connection.problem}"

    async def _listen(self) -> None:
        # A retained message is of unknown age.
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        subscriptions = [(self._broker.path, options)]
        connection = Connection(self._broker, subscriptions=subscriptions, on_message=self._note)
        async with connection:
            self._connection = connection
            await connection.until(lambda: self._is_closed, math.inf)

    def _note(self, message: Incoming) -> None:
        if self._inbox.qsize() < _MAX_WAITING:
            self._inbox.put((time.perf_counter(), message.payload))
        else:
            self.overflows += 1
