"""The rig's side of the process that holds a library ECU: start, talk, notice a crash or a hang."""

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, Self

from rig import user_code
from rig.ecu.library import CALL, LOAD
from rig.ecu.library_child import DONE, ERRORS, TRACE_BYTES, Channel, Message
from rig.ecu.library_death import death, hang
from rig.errors import InputError, RigFault, shown

HANG_VARIABLE = "HILRIG_HANG_TIMEOUT_S"
_DEFAULT_HANG_S = 5.0
_OWN_WORK_S = 120.0
"""How long the child may be silent outside the library, as when it starts on a busy host."""
_TICK_S = 0.05
_LAST_WORDS_S = 5.0
_KEPT_OUTPUT_BYTES = 4096


def require_loadable(library: Path) -> None:
    with LibraryProcess("rig.ecu.library_child", library) as process:
        process.wait(lambda data: None)


def hang_timeout_s() -> float:
    text = os.environ.get(HANG_VARIABLE) or str(_DEFAULT_HANG_S)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{HANG_VARIABLE} is {shown(text)}; give seconds above 0, or inf")


class LibraryProcess:
    """Runs `module`, which calls `library_child.serve`, until the `with` block ends."""

    def __init__(self, module: str, library: Path, room_bytes: int = 0, **job: Any) -> None:
        self._library = library
        self._hang_s = hang_timeout_s()
        self._output = b""
        with ExitStack() as stack:
            try:
                self._start(stack, module, room_bytes)
            except OSError as error:
                raise RigFault(f"the library's process could not start: {error}") from None
            self.channel.send(DONE, data=json.dumps({"library": str(library), **job}).encode())
            self._stack = stack.pop_all()

    def _start(self, stack: ExitStack, module: str, room_bytes: int) -> None:
        descriptor, name = tempfile.mkstemp(prefix="hilrig-")
        stack.callback(_remove, Path(name))
        with os.fdopen(descriptor, "wb") as file:
            file.write(bytes(TRACE_BYTES + room_bytes))
        path = os.pathsep.join(folder or os.curdir for folder in user_code.installed_path())
        # -u reaches C's stdio too, so that what was printed just before a crash is not lost.
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", module, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the rig alone
        )
        assert process.stdin is not None
        assert process.stdout is not None
        self._echo = threading.Thread(target=self._pass_on, args=(process.stderr,), daemon=True)
        self._echo.start()
        stack.callback(self._stop)
        self.channel = Channel(process.stdout, process.stdin, Path(name), on_close=lambda: None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        with self._stack:
            if kind is None:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_LAST_WORDS_S)

    def wait(self, on_data: Callable[[bytes], None]) -> None:
        """Until the child says that it is done. Raises with the cause if it failed instead."""
        trace, inbox = self.channel.trace, self.channel.inbox
        # Ticks are counted, not timed: a pause of the whole host is then no hang of the ECU.
        seen, still_s = trace.tolist(), 0.0
        while self._process.poll() is None:
            with suppress(queue.Empty):
                if _is_done(inbox.get(timeout=_TICK_S), on_data):
                    return
                continue
            previous, seen = seen, trace.tolist()
            still_s = still_s + _TICK_S if seen == previous else 0.0
            limit_s = self._hang_s if seen[CALL] else max(self._hang_s, _OWN_WORK_S)
            if seen[CALL] == LOAD:  # which may have to read large files from a slow disk
                limit_s *= 4
            if still_s > limit_s:
                if self._finish_reading(on_data):
                    return
                raise hang(self._library, seen, limit_s, HANG_VARIABLE)
        if not self._finish_reading(on_data):
            raise death(self._library, trace.tolist(), self._process.returncode, self._output)

    def _finish_reading(self, on_data: Callable[[bytes], None]) -> bool:
        self._stop()
        self.channel.listener.join(_LAST_WORDS_S)
        while not self.channel.inbox.empty():
            if _is_done(self.channel.inbox.get(), on_data):
                return True
        return False

    def _stop(self) -> None:
        assert self._process.stdin is not None
        if self._process.stdin.closed:
            return
        if sys.platform != "win32":
            with suppress(OSError):  # with whatever the library has started
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        self._echo.join(_LAST_WORDS_S)

    def _pass_on(self, output: IO[bytes]) -> None:
        """What the library prints goes to standard error. Its end may explain a crash."""
        with output:
            while data := os.read(output.fileno(), 1 << 16):
                self._output = (self._output + data)[-_KEPT_OUTPUT_BYTES:]
                with suppress(OSError):
                    while data:
                        data = data[os.write(2, data) :]


def _is_done(message: Message, on_data: Callable[[bytes], None]) -> bool:
    if message.kind in ERRORS:
        raise ERRORS[message.kind](json.loads(message.data))
    on_data(message.data)
    return message.kind == DONE


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
