"""`rig submit`: sends a job to an agent, and waits for its verdict."""

import time
from collections.abc import Callable

from paho.mqtt.subscribeoptions import SubscribeOptions

from rig.agent import ABORT_GRACE_S
from rig.agent.ledger import OPEN_STATES
from rig.agent.reporter import SERVING_STATES, log
from rig.agent.request import Request
from rig.agent.signals import Interrupt
from rig.errors import EXIT_STATUS, InputError, RigFault
from rig.mirrors.mqtt.broker import Broker
from rig.mirrors.mqtt.connection import Connection, Fields, Incoming, Outgoing, run_loop
from rig.mirrors.mqtt.topics import Topics

ABSENCE_S = 120
"""How long the broker or the agent may be away."""
_NOTICE_S = 2.0
_TICK_S = 0.05


class Submission:
    def __init__(self, broker: Broker, bench: str | None, job: str, request: Request) -> None:
        self._url, self._job, self._request = broker.url, job, request.fields()
        self._topics = topics = Topics(broker, bench)
        self._status: Fields = {}
        self._results: dict[str, Fields] = {}
        self._shown = 0
        self._is_agent_there = False
        self._is_aborting = False
        # A retained status may be that of an earlier, rejected request with this ID.
        fresh = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        self._connection = Connection(
            broker,
            subscriptions=[
                (topics.of_job(job, "status"), fresh),
                (topics.of_job(job, "results/+"), fresh),
                (topics.agent, SubscribeOptions(qos=1)),
            ],
            on_connect=self._ask,
            on_message=self._on_message,
        )

    def wait(self, timeout_s: float, on_result: Callable[[Fields], None]) -> Fields:
        """The job's last status. Ctrl-C or the timeout aborts the job."""
        with Interrupt() as stop:
            return run_loop(self._wait(stop, time.monotonic() + timeout_s, on_result))

    async def _wait(
        self, stop: Interrupt, deadline: float, on_result: Callable[[Fields], None]
    ) -> Fields:
        connection = self._connection
        last_contact, last_note = time.monotonic(), ""
        async with connection:
            while True:
                self._require_accepted()
                while self._status and (result := self._results.pop(str(self._shown + 1), None)):
                    self._shown += 1
                    on_result(result)
                if self._status and self._status["state"] not in OPEN_STATES:
                    break
                now, absent = time.monotonic(), self._who_is_absent()
                last_contact = last_contact if absent else now
                note = absent if now - last_contact > _NOTICE_S else self._status.get("state")
                if note and note != last_note:
                    log(f"job {self._job}: {note}")
                    last_note = note
                is_due = now > deadline or (stop.is_set and not self._is_aborting)
                if (absent and is_due) or now - last_contact > ABSENCE_S:
                    await self._withdraw()
                    raise RigFault(f"job {self._job} has no verdict: {absent}")
                if is_due and self._is_aborting:
                    raise RigFault(f"job {self._job} has no verdict: it does not stop")
                if is_due:
                    log(f"job {self._job}: aborting{'' if stop.is_set else ' after --timeout'}")
                    deadline = now + ABORT_GRACE_S + 10
                    await self._withdraw()
                await connection.until(lambda: False, _TICK_S)
        if (missing := self._status["results"] - self._shown) > 0:
            log(f"job {self._job}: {missing} result(s) did not come through the broker")
        return self._status

    def _require_accepted(self) -> None:
        connection = self._connection
        if connection.has_bad_settings and not connection.connections:
            raise InputError(f"the broker at {self._url}: {connection.problem}")
        if connection.refused:
            message, cause = connection.refused[0]
            raise InputError(f"the broker refused the message on {message.topic}: {cause}")
        # Without this, a pipeline could take an older build's verdict for its own.
        if self._status and self._status.get("request") not in (self._request, None):
            raise InputError(f"the ID {self._job} is that of another job; choose a new one")

    def _who_is_absent(self) -> str | None:
        if not self._connection.is_up:
            self._is_agent_there = False
            return f"the broker at {self._url} is not there: {self._connection.problem}"
        if not (self._is_agent_there and self._status):
            return f"no agent answers at {self._topics.agent}"
        return None

    async def _withdraw(self) -> None:
        connection = self._connection
        self._is_aborting = True
        self._ask()
        await connection.until(lambda: not (connection.outbox and connection.is_up), _NOTICE_S)

    def _ask(self) -> None:
        """The agent runs a job once, and answers each repeat of its request with the status."""
        if self._status or not self._is_aborting:
            topic = self._topics.of_job(self._job, "request")
            self._connection.publish(Outgoing(topic, self._request, expiry_s=ABSENCE_S))
        if self._is_aborting:
            self._connection.publish(Outgoing(self._topics.of_job(self._job, "abort"), {}))

    def _on_message(self, message: Incoming) -> None:
        fields, leaf = message.fields(), self._topics.job_and_leaf(message.topic)[1]
        if leaf == "status" and _is_status(fields):
            self._status, self._is_agent_there = fields, True
        elif leaf.startswith("results/") and "verdict" in fields:
            self._results[leaf.removeprefix("results/")] = fields
        elif message.topic == self._topics.agent:
            self._is_agent_there = fields.get("state") in SERVING_STATES
            queued = fields.get("queued")
            listed = [fields.get("job"), *(queued if isinstance(queued, list) else [])]
            # The request or the abort was lost with the broker, or else the answer was.
            is_out_of_step = self._is_aborting or self._job not in listed
            if self._is_agent_there and is_out_of_step and not message.is_retained:
                self._ask()


def _is_status(fields: Fields) -> bool:
    is_open = fields.get("state") in OPEN_STATES
    has_verdict = "state" in fields and str(fields.get("verdict")) in EXIT_STATUS
    return (is_open or has_verdict) and isinstance(fields.get("results"), int)
