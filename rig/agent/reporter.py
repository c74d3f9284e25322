"""What the agent says, on its topics and at its terminal."""

import platform
import sys
import time
from datetime import UTC, datetime

import rig
from rig.agent.ledger import Entry
from rig.errors import EXIT_STATUS
from rig.mirrors.mqtt.connection import Outgoing
from rig.mirrors.mqtt.topics import Topics

SERVING_STATES = ("idle", "busy")
_FOR_EVER_S = 2**31 - 1


class Reporter:
    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self.host = platform.node()
        self.started_utc = datetime.now(UTC).isoformat(timespec="microseconds")

    def agent(self, state: str, job: str | None = None, queued: tuple[str, ...] = ()) -> Outgoing:
        fields = {
            "bench": self._topics.bench,
            "state": state,
            "job": job,
            "queued": queued,
            "host": self.host,
            "started_utc": self.started_utc,
            "hilrig": rig.__version__,
        }
        return Outgoing(self._topics.agent, fields, retain=True, expiry_s=_FOR_EVER_S)

    def status(self, entry: Entry) -> Outgoing:
        fields = {
            "bench": self._topics.bench,
            "job": entry.id,
            "request": entry.request,
            "state": entry.state,
            "verdict": entry.verdict,
            "exit_status": EXIT_STATUS[entry.verdict] if entry.verdict else None,
            "cause": entry.cause,
            "results": len(entry.results),
        }
        return Outgoing(self._topics.of_job(entry.id, "status"), fields, retain=True)

    def result(self, entry: Entry, index: int) -> Outgoing:
        topic = self._topics.of_job(entry.id, f"results/{index + 1}")
        return Outgoing(topic, entry.results[index], retain=True)


def log(text: str) -> None:
    """On one line, and with no control character from a message."""
    plain = "".join(char if char.isprintable() else " " for char in text)
    print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {plain}", file=sys.stderr, flush=True)
