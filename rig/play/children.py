"""The supervisor's side of its child processes: start, talk, notice death, stop."""

import asyncio
import json
import signal
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rig.bench.setup import Setup
from rig.errors import EcuFailure, HilrigError, RigFault
from rig.own_process import command_for, environment

_STOP_TIMEOUT_S = 1.0
_TICK_S = 0.2
_TICKS_OF_GRACE = 10
"""After a pause of this process, the message that seems overdue may be waiting unread."""
_NOTES = frozenset(["warnings", "buses"])
_FROM_OUTSIDE = (-signal.SIGTERM, -9)

Message = dict[str, Any]


class Child:
    def __init__(self, role: str, process: asyncio.subprocess.Process) -> None:
        self.role = role
        self._process = process
        self.runs_library = False
        """Then the ECU's own code can end the process."""
        self.inbox: deque[Message] = deque()
        self.failure: HilrigError | None = None

    def send(self, **fields: Any) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(json.dumps(fields).encode() + b"\n")

    async def listen(self, on_note: Callable[[Message], None], news: asyncio.Event) -> None:
        assert self._process.stdout is not None
        has_ended = False
        while line := await self._process.stdout.readline():
            message: Message = json.loads(line)
            if "failure" in message:
                self.failure = (EcuFailure if message["is_ecu"] else RigFault)(message["failure"])
            elif "ended" in message:
                has_ended = True
            elif message.keys() <= _NOTES:
                on_note(message)
            else:
                self.inbox.append(message)
            news.set()
        status = await self._process.wait()
        if not has_ended and not self.failure:
            how = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            if self.runs_library and status not in _FROM_OUTSIDE:
                self.failure = EcuFailure(f"the ECU crashed: its process {how}")
            else:
                self.failure = RigFault(f"the process of {self.role} {how}")
        news.set()

    async def stop(self, timeout_s: float = _STOP_TIMEOUT_S) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            await asyncio.wait_for(self._process.wait(), timeout_s)
        except TimeoutError:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.wait()


class Family:
    """The children of one run. While any is waited for, the failure of any other is raised."""

    def __init__(
        self, on_note: Callable[[Message], None], check: Callable[[], None] = lambda: None
    ) -> None:
        """`on_note` takes the messages that nobody waits for. `check` may raise too."""
        self._check, self._on_note = check, on_note
        self._listeners: dict[Child, asyncio.Task[None]] = {}
        self._news = asyncio.Event()
        self._keeper: Child | None = None
        self._tear_down_s = 0.0

    async def spawn(self, role: str, module: str, **job: Any) -> Child:
        """Start the causes first: where several fail together, the eldest's failure counts."""
        process = await asyncio.create_subprocess_exec(
            *command_for(f"rig.play.{module}"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=environment(),
            start_new_session=True,  # Ctrl-C is for the supervisor alone
        )
        child = Child(role, process)
        child.send(**job)
        self._listeners[child] = asyncio.create_task(child.listen(self._on_note, self._news))
        return child

    async def keep_bench(self, setup: Setup, log: Path, stalls: Path | None) -> Child:
        """Returns once the bench is locked and its commands have run, each within its own time."""
        self._tear_down_s = setup.tear_down_s
        self._keeper = await self.spawn(
            "the bench's keeper",
            "keeper",
            bench=setup.model_dump_json(),
            log=str(log),
            stalls=stalls and str(stalls),
        )
        await self.receive(self._keeper, lambda: False)
        return self._keeper

    async def release_bench(self) -> None:
        if self._keeper:
            await self._keeper.stop(self._tear_down_s)

    async def receive(self, child: Child, gives_up: Callable[[], bool]) -> Message:
        ticks_overdue = 0

        def has_come() -> bool:
            nonlocal ticks_overdue
            ticks_overdue = ticks_overdue + 1 if gives_up() else 0
            if ticks_overdue > _TICKS_OF_GRACE and not child.inbox:
                raise RigFault(f"the process of {child.role} hangs")
            return bool(child.inbox)

        await self.wait_until(has_come)
        return child.inbox.popleft()

    async def wait_until(self, condition: Callable[[], bool], tick_s: float = _TICK_S) -> None:
        while True:
            self._check()
            if any(child.failure for child in self._listeners):
                await asyncio.sleep(3 * _TICK_S)  # lets the first cause arrive after its effect
                raise next(child.failure for child in self._listeners if child.failure)
            if condition():
                return
            self._news.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), tick_s)

    async def stop(self) -> None:
        """The keeper last, so that the buses are closed before the power goes."""
        await asyncio.gather(*(c.stop() for c in self._listeners if c is not self._keeper))
        await self.release_bench()
        if self._listeners:
            await asyncio.wait(self._listeners.values(), timeout=_STOP_TIMEOUT_S)
