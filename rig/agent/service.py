"""`rig agent`: takes jobs from the broker, and runs them one at a time."""

import math
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from filelock import FileLock, Timeout
from paho.mqtt.subscribeoptions import SubscribeOptions

from rig.agent.folder import Folder
from rig.agent.job import JobProcess, Spool, cut_short
from rig.agent.ledger import Entry, Ledger, State
from rig.agent.reporter import SERVING_STATES, Reporter, log
from rig.agent.request import check_job_id, make_request, parse_request
from rig.agent.signals import Interrupt
from rig.agent.station import Station
from rig.errors import InputError, RigFault
from rig.mirrors.mqtt.broker import Broker
from rig.mirrors.mqtt.connection import Connection, Incoming, run_loop
from rig.mirrors.mqtt.topics import Topics, level
from rig.score.finding import Verdict

MAX_QUEUED = 100
_SESSION_S = 3600
"""How long the broker keeps requests for an agent that is away."""
_FAREWELL_S = 5.0
_TICK_S = 0.1


def serve(root: Path, out: Path, station: Station) -> None:
    """Until Ctrl-C."""
    broker = station.broker
    folder, topics = Folder(root, out), Topics(broker, station.bench)
    home = out.resolve() / f".agent-{level(topics.bench)}"
    try:
        home.mkdir(parents=True, exist_ok=True)
        lock = FileLock(home / "agent.lock", timeout=0).acquire()
    except Timeout:
        raise InputError(f"another agent serves {topics.bench} from {out}; stop it first") from None
    except OSError as error:
        raise InputError(f"{out}: cannot write there ({error.strerror}); change --out") from None
    arguments = [f"--out={out.resolve()}", *station.options]
    with lock, closing(Ledger(home / "jobs.sqlite")) as ledger, Interrupt() as stop:
        try:
            run_loop(_Agent(folder, broker, topics, ledger, Spool(home), arguments).run(stop))
        except (OSError, sqlite3.Error) as error:
            raise RigFault(f"{home}: the agent cannot keep its record of jobs ({error})") from None


class _Agent:
    def __init__(
        self,
        folder: Folder,
        broker: Broker,
        topics: Topics,
        ledger: Ledger,
        spool: Spool,
        fixed: Sequence[str],
    ) -> None:
        self._folder, self._url, self._topics = folder, broker.url, topics
        self._ledger, self._spool, self._fixed = ledger, spool, fixed
        self._say = Reporter(topics)
        self._queue = {entry.id: entry for entry in ledger.in_state("queued")}
        self._current = next(iter(ledger.in_state("running")), None)
        self._process: JobProcess | None = None
        """None, with a current job, if that was started by an earlier life of the agent."""
        self._last_ended: Entry | None = None
        self._rival: str | None = None
        self._is_leaving = False
        self._last_note = ""
        self._connection = Connection(
            broker,
            will=self._say.agent("lost"),
            subscriptions=[
                (topics.agent, SubscribeOptions(qos=0, noLocal=True)),
                (topics.of_job("+", "request"), SubscribeOptions(qos=1, retainAsPublished=True)),
                (topics.of_job("+", "abort"), SubscribeOptions(qos=1)),
            ],
            on_connect=self._on_connect,
            on_message=self._on_message,
            identifier=ledger.identifier,
            session_s=_SESSION_S,
        )

    async def run(self, stop: Interrupt) -> None:
        connection = self._connection
        async with connection:
            while not await connection.until(lambda: stop.is_set or self._rival, _TICK_S):
                self._watch_connection()
                self._watch_job()
                # Not while cut off: an abort may be waiting at the broker.
                if self._queue and not self._current and connection.is_up:
                    self._start(self._queue.pop(next(iter(self._queue))))
            if self._process:
                self._process.abort("the agent was stopped")
                await connection.until(self._watch_job, math.inf)
            self._is_leaving = True
            connection.publish(self._say.agent("offline"))
            await connection.until(
                lambda: not (connection.outbox and connection.is_up), _FAREWELL_S
            )
        if self._rival:
            raise InputError(
                f"an agent on {self._rival} already serves {self._topics.agent}; stop it, or give "
                "this bench another name or topic prefix"
            )

    def _watch_connection(self) -> None:
        connection = self._connection
        if connection.has_bad_settings and not connection.connections:
            raise InputError(f"the broker at {self._url}: {connection.problem}")
        while connection.refused:
            message, cause = connection.refused.popleft()
            log(f"the broker refused a message on {message.topic}: {cause}")
        note = f"serving {self._folder.root} as {self._topics.agent} at {self._url}"
        if not connection.is_up:
            note = f"waiting for the broker at {self._url}: {connection.problem}"
        if note != self._last_note and (connection.is_up or connection.failures):
            self._last_note = note
            log(note)

    def _on_connect(self) -> None:
        """A broker that has restarted may have lost every retained message."""
        for entry in (self._last_ended, self._current, *self._queue.values()):
            if entry:
                self._retell(entry)
        self._announce()

    def _on_message(self, message: Incoming) -> None:
        job, leaf = self._topics.job_and_leaf(message.topic)
        if leaf == "request":
            self._on_request(job, message)
        elif leaf == "abort":
            self._on_abort(job)
        elif message.topic == self._topics.agent and not message.is_retained:
            self._on_other_agent(message)

    def _on_request(self, job: str, message: Incoming) -> None:
        if message.is_retained and not message.payload:
            return  # someone clears the topic
        if known := self._ledger.get(job):
            self._retell(self._current if self._current and self._current.id == job else known)
            return
        entry = Entry(job, None)
        try:
            check_job_id(job)
            request = parse_request(message.payload)
            entry.request = request.fields()
            if message.is_retained:
                raise InputError("a retained request may be of any age; send it without retain")
            if len(self._queue) >= MAX_QUEUED:
                raise InputError(f"{MAX_QUEUED} jobs are waiting already; send it again later")
            self._folder.arguments(request)
        except InputError as error:
            # Not recorded, so that a mended request can use the same ID.
            self._tell(Entry(job, entry.request, "rejected", "error", str(error)))
            return
        self._queue[job] = entry
        self._record(entry)

    def _on_abort(self, job: str) -> None:
        if job in self._queue:
            self._end(self._queue.pop(job), "aborted", "inconclusive", "aborted before it started")
        elif self._process and self._current and self._current.id == job:
            self._process.abort("aborted on request")

    def _on_other_agent(self, message: Incoming) -> None:
        """Two agents of one name would both run every job, so the later one leaves."""
        other = message.fields()
        if other.get("state") not in SERVING_STATES:
            self._announce()
        elif (theirs := str(other.get("started_utc"))) < self._say.started_utc:
            self._rival = str(other.get("host"))
        elif theirs > self._say.started_utc:
            self._announce()

    def _start(self, entry: Entry) -> None:
        self._spool.clear()
        entry.state, self._current = "running", entry
        self._record(entry)  # first: after a crash between the two, it must not run again
        try:
            # Looked up again, since the folder may have changed while the job waited.
            arguments = self._folder.arguments(make_request(entry.request or {}))
            self._process = JobProcess(self._spool, [*self._fixed, *arguments])
        except (InputError, OSError) as error:
            self._end(entry, "finished", "error", str(error))

    def _watch_job(self) -> bool:
        """Whether the bench is free."""
        entry, process = self._current, self._process
        if entry is None:
            return True
        has_ended = process.has_ended() if process else not self._spool.is_in_use()
        for result in self._spool.new_results():
            entry.results.append(result)
            self._connection.publish(self._say.result(entry, len(entry.results) - 1))
        if has_ended and process:
            verdict, cause = process.outcome(entry.results)
            is_aborted = cause is not None and cause == process.abort_cause
            self._end(entry, "aborted" if is_aborted else "finished", verdict, cause)
        elif has_ended:
            self._end(entry, "aborted", cut_short(entry.results), "the agent died during the job")
        return has_ended

    def _end(self, entry: Entry, state: State, verdict: Verdict, cause: str | None) -> None:
        entry.state, entry.verdict, entry.cause = state, verdict, cause
        if entry is self._current:
            self._last_ended, self._current, self._process = entry, None, None
        self._record(entry)

    def _record(self, entry: Entry) -> None:
        self._ledger.save(entry)
        self._tell(entry)
        self._announce()

    def _tell(self, entry: Entry) -> None:
        details = [entry.state, entry.verdict, entry.cause]
        log(f"job {entry.id[:100]}: {': '.join(filter(None, details))}")
        self._connection.publish(self._say.status(entry))

    def _retell(self, entry: Entry) -> None:
        for index in range(len(entry.results)):
            self._connection.publish(self._say.result(entry, index))
        self._connection.publish(self._say.status(entry))

    def _announce(self) -> None:
        if not self._is_leaving:
            job = self._current.id if self._current else None
            state = "busy" if job or self._queue else "idle"
            self._connection.publish(self._say.agent(state, job, tuple(self._queue)))
