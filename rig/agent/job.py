"""One job's `rig run` process, and what its output and exit status come to."""

import json
import math
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rig.agent import ABORT_GRACE_S
from rig.errors import EXIT_STATUS
from rig.score.finding import Verdict, worst

_MAX_CAUSE_LENGTH = 2000


class Spool:
    """The output of the latest job. It is in files, so that it outlasts an agent that dies."""

    def __init__(self, folder: Path) -> None:
        self.stdout = folder / "job.stdout"
        self.stderr = folder / "job.stderr"
        self.lock = folder / "job.lock"
        self._offset = 0

    def clear(self) -> None:
        self._offset = 0
        for path in (self.stdout, self.stderr):
            path.write_bytes(b"")

    def is_in_use(self) -> bool:
        try:
            with FileLock(self.lock, timeout=0):
                return False
        except Timeout:
            return True

    def new_results(self) -> list[dict[str, Any]]:
        with self.stdout.open("a+b") as file:
            file.seek(self._offset)
            *lines, rest = file.read().split(b"\n")
            self._offset = file.tell() - len(rest)
        return [result for line in lines if (result := _as_result(line))]

    def last_error(self) -> str | None:
        with self.stderr.open("rb") as file:
            file.seek(max(0, self.stderr.stat().st_size - 2**16))
            _, mark, cause = (b"\n" + file.read()).rpartition(b"\nerror: ")
        return cause.decode(errors="replace").strip()[:_MAX_CAUSE_LENGTH] if mark else None


def _as_result(line: bytes) -> dict[str, Any] | None:
    """Users' code may print too, from a thread or as the process ends."""
    try:
        fields = json.loads(line)
        return fields if fields["verdict"] in EXIT_STATUS and "checks" in fields else None
    except (ValueError, KeyError, TypeError):
        return None


class JobProcess:
    def __init__(self, spool: Spool, arguments: Sequence[str]) -> None:
        """Each argument is a scenario's file, or --option=value."""
        self._spool = spool
        self._scenarios = sum(not word.startswith("--") for word in arguments)
        self._kill_at = math.inf
        self.abort_cause: str | None = None
        module = [
            sys.executable,
            "-P",
            "-m",
            "rig.own_process",
            "rig.cli.agent_job",
            str(spool.lock),
        ]
        with spool.stdout.open("ab") as stdout, spool.stderr.open("ab") as stderr:
            self._process = subprocess.Popen(
                [*module, "run", "--json", *arguments],
                stdin=subprocess.PIPE,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,  # Ctrl-C is for the agent, which passes it on once
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def abort(self, cause: str) -> None:
        if self.abort_cause is None:
            self.abort_cause = cause
            self._kill_at = time.monotonic() + ABORT_GRACE_S
            self._close_pipe()

    def has_ended(self) -> bool:
        if time.monotonic() > self._kill_at:
            self._process.kill()
        if self._process.poll() is None:
            return False
        self._close_pipe()
        return True

    def outcome(self, results: list[dict[str, Any]]) -> tuple[Verdict, str | None]:
        """The verdict of a process that has ended, and the cause if the results do not give it."""
        status = self._process.returncode
        # Python also exits with 1 when it crashes, and users' code can exit with 0.
        is_whole = len(results) >= self._scenarios
        if is_whole and status == EXIT_STATUS[verdict := worst(r["verdict"] for r in results)]:
            return verdict, self.abort_cause if status else None
        if self.abort_cause:
            return cut_short(results), self.abort_cause
        how = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
        return "error", self._spool.last_error() or f"rig run {how}; see {self._spool.stderr}"

    def _close_pipe(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()


def cut_short(results: list[dict[str, Any]]) -> Verdict:
    return worst(["inconclusive", *(result["verdict"] for result in results)])
