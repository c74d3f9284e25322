"""The names of the topics. Outside programs rely on them: a change needs a new version."""

import re
from urllib.parse import quote

from rig.mirrors.mqtt.broker import Broker

VERSION = "v1"
DEFAULT_PREFIX = "hilrig"
DEFAULT_BENCH = "default"


def level(text: str) -> str:
    """A user's name as one topic level, in which / + # and the like mean nothing."""
    return re.sub(r"[^\w.-]", lambda match: quote(match[0], "", errors="replace"), text)


class Topics:
    """Those of one bench."""

    def __init__(self, broker: Broker, bench: str | None) -> None:
        self.bench = bench or DEFAULT_BENCH
        self._root = f"{broker.path.rstrip('/') or DEFAULT_PREFIX}/{VERSION}/{level(self.bench)}"
        self.agent = f"{self._root}/agent"

    def of_run(self, run: str, leaf: str) -> str:
        return f"{self._root}/runs/{level(run)}/{leaf}"

    def of_job(self, job: str, leaf: str) -> str:
        return f"{self._root}/jobs/{job}/{leaf}"

    def job_and_leaf(self, topic: str) -> tuple[str, str]:
        """The reverse of `of_job`; two empty strings for any other topic."""
        start = f"{self._root}/jobs/"
        job, _, leaf = topic[len(start) :].partition("/")
        return (job, leaf) if topic.startswith(start) else ("", "")
