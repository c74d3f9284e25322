"""A connection that outlives the broker: it reconnects, and keeps what it could not send."""

import asyncio
import json
import uuid
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.subscribeoptions import SubscribeOptions

from rig.mirrors.mqtt.broker import Broker
from rig.mirrors.mqtt.client import Client, explain, properties

Fields = dict[str, Any]
T = TypeVar("T")

RETENTION_S = 7 * 24 * 3600
"""Every run and job has topics of its own, which must not fill the broker."""
_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0
_POLL_S = 0.02
_HEADER_BYTES = 32


@dataclass(frozen=True)
class Outgoing:
    topic: str
    fields: Fields
    retain: bool = False
    qos: int = 1
    expiry_s: int = RETENTION_S

    def payload(self) -> bytes:
        # Python writes NaN and Infinity, which are not JSON.
        plain = json.loads(json.dumps(self.fields), parse_constant=lambda name: None)
        return json.dumps(plain).encode()


@dataclass(frozen=True)
class Incoming:
    topic: str
    payload: bytes
    is_retained: bool

    def fields(self) -> Fields:
        """Empty unless the payload is a JSON object."""
        try:
            fields = json.loads(self.payload)
        except (ValueError, RecursionError):
            return {}
        return fields if isinstance(fields, dict) else {}


class Connection:
    """Connects in the background for as long as its `async with` block lasts."""

    def __init__(
        self,
        broker: Broker,
        *,
        will: Outgoing | None = None,
        subscriptions: Sequence[tuple[str, SubscribeOptions]] = (),
        on_connect: Callable[[], None] = lambda: None,
        on_message: Callable[[Incoming], None] = lambda message: None,
        identifier: str | None = None,
        session_s: int = 0,
    ) -> None:
        self._broker = broker
        self._will = will
        self._subscriptions = list(subscriptions)
        self._on_connect = on_connect
        self._on_message = on_message
        self._identifier = identifier or f"hilrig{uuid.uuid4().hex[:16]}"
        self._session_s = session_s
        self._has_mail = asyncio.Event()
        self.outbox: deque[Outgoing] = deque()
        self.refused: deque[tuple[Outgoing, str]] = deque(maxlen=1000)
        """What the broker will never take, and why."""
        self.is_up = False
        self.connections = 0
        self.failures = 0
        self.problem = "there was no answer"
        self.has_bad_settings = False

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._keep_up())
        return self

    async def __aexit__(self, *exception: object) -> None:
        await cancel(self._task)

    def publish(self, message: Outgoing) -> None:
        """In order and at least once; with QoS 0, only if it can go now."""
        if message.qos or (self.is_up and not self.outbox):
            self.outbox.append(message)
            self._has_mail.set()

    async def until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Whether it came true in time. A fault in a callback is raised here."""
        deadline = asyncio.get_running_loop().time() + timeout_s
        while not condition():
            if self._task.done():
                self._task.result()
            if asyncio.get_running_loop().time() >= deadline:
                return False
            await asyncio.sleep(_POLL_S)
        return True

    async def _keep_up(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            began = asyncio.get_running_loop().time()
            try:
                await self._serve()
            except aiomqtt.MqttError as error:
                self.problem, self.has_bad_settings = explain(error, self._broker.variables)
                self.has_bad_settings |= isinstance(error, _SubscriptionRefused)
            self.failures += 1
            if asyncio.get_running_loop().time() - began > _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _serve(self) -> None:
        will = None
        if last := self._will:
            expiry = properties(PacketTypes.WILLMESSAGE, MessageExpiryInterval=last.expiry_s)
            will = aiomqtt.Will(last.topic, last.payload(), last.qos, last.retain, expiry)
        async with Client(self._broker, self._identifier, will, self._session_s) as client:
            # Only the receiver notices a broken connection at once.
            tasks = [asyncio.create_task(work(client)) for work in (self._receive, self._send)]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                self.is_up = False
                await cancel(*tasks)

    async def _receive(self, client: Client) -> None:
        async for message in client.messages:
            assert isinstance(message.payload, bytes)
            self._on_message(Incoming(message.topic.value, message.payload, message.retain))

    async def _send(self, client: Client) -> None:
        for topic, options in self._subscriptions:
            (answer,) = await client.subscribe(topic, options=options)
            if getattr(answer, "is_failure", False):
                raise _SubscriptionRefused(f"it refuses a subscription to {topic}: {answer}")
        self.is_up, self.has_bad_settings = True, False
        self.connections += 1
        self._on_connect()
        while True:
            while self.outbox:
                if refusal := await _deliver(client, self.outbox[0]):
                    self.refused.append((self.outbox[0], refusal))
                self.outbox.popleft()
            self._has_mail.clear()
            await self._has_mail.wait()


class _SubscriptionRefused(aiomqtt.MqttError):
    pass


async def _deliver(client: Client, message: Outgoing) -> str | None:
    payload = message.payload()
    # The broker would hang up on it, at every attempt.
    if len(payload) + len(message.topic.encode()) + _HEADER_BYTES > client.max_packet_bytes:
        return f"larger than the broker's limit of {client.max_packet_bytes} bytes"
    expiry = properties(PacketTypes.PUBLISH, MessageExpiryInterval=message.expiry_s)
    await client.publish(message.topic, payload, message.qos, message.retain, expiry)
    return client.refusal


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    # Again and again: in Python 3.11 `wait_for`, which aiomqtt uses, can swallow a cancellation.
    while pending := [task for task in tasks if task.cancel()]:
        await asyncio.wait(pending, timeout=1.0)
    for task in tasks:
        with suppress(asyncio.CancelledError):
            task.exception()


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """aiomqtt needs the selector loop, which is not the default on Windows."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)
