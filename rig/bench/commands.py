"""Runs a bench's commands, with a time-out, and keeps what they print."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from rig.bench.fitting import find_program
from rig.bench.placeholders import Values
from rig.bench.schema import CommandSpec
from rig.errors import RigFault

MAX_LOG_BYTES = 2**20
"""Of one command. After that only its last lines are kept, for the message if it fails."""
_MAX_LINE_BYTES = 65_536
_POLL_S = 0.02
_TERMINATE_S = 2.0


class Process:
    """A command that has been started."""

    def __init__(
        self, key: str, words: list[str], values: Values, folder: Path, log: IO[str]
    ) -> None:
        self._key, self._values, self._log = key, values, log
        self._last_lines: deque[str] = deque(maxlen=3)
        program, *arguments = values.fill(words)
        self._note(f"== {key}: {subprocess.list2cmdline([program, *arguments])}\n")
        try:
            self._popen = subprocess.Popen(
                [find_program(program, folder), *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # so that a script's children can be stopped with it
            )
        except (OSError, ValueError) as error:
            raise self.fault(f"cannot be started: {error}") from None
        self.pid = self._popen.pid
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def ending(self) -> str | None:
        """How it ended, or None while it runs."""
        status = self._popen.poll()
        if status is None:
            return None
        self._reader.join(0.5)  # not longer: a child that it left running may hold the pipe
        return f"was killed by signal {-status}" if status < 0 else f"exited with {status}"

    def wait(self, timeout_s: float, is_cancelled: Callable[[], bool]) -> None:
        give_up_s = time.monotonic() + timeout_s
        while (ending := self.ending()) is None:
            if time.monotonic() > give_up_s or is_cancelled():
                self.stop()
                if is_cancelled():
                    raise self.fault("was stopped with the run")
                raise self.fault(f"did not end within its timeout_s of {timeout_s:g} s")
            time.sleep(_POLL_S)
        if self._popen.returncode:
            raise self.fault(ending)

    def stop(self) -> None:
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(self.pid)], capture_output=True)
        else:
            for number in (signal.SIGTERM, signal.SIGKILL):
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.pid, number)
                with suppress(subprocess.TimeoutExpired):
                    self._popen.wait(_TERMINATE_S)
        self.ending()

    def fault(self, what: str) -> RigFault:
        printed = " | ".join(self._last_lines)[-400:]
        text = f"the bench's {self._key} command {what}" + (f": {printed}" if printed else "")
        return RigFault(self._values.without_secrets(text))

    def _read(self) -> None:
        assert self._popen.stdout is not None
        total = 0
        while data := self._popen.stdout.readline(_MAX_LINE_BYTES):
            line = self._values.without_secrets(data.decode(errors="replace"))
            if line.strip():
                self._last_lines.append(" ".join(line.split()))
            if total <= MAX_LOG_BYTES:
                total += len(data)
                self._note(line + ("\n[the rest is left out]\n" if total > MAX_LOG_BYTES else ""))

    def _note(self, text: str) -> None:
        # A full disk must not keep a bench from being switched off.
        with suppress(OSError, ValueError):
            self._log.write(self._values.without_secrets(text))
            self._log.flush()


def run_command(
    key: str,
    command: CommandSpec,
    values: Values,
    folder: Path,
    log: IO[str],
    is_cancelled: Callable[[], bool] = lambda: False,
) -> None:
    Process(key, command.run, values, folder, log).wait(command.timeout_s, is_cancelled)
