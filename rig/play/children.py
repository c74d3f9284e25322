"""The supervisor's side of its child processes: start, talk, notice death, stop."""

import asyncio
import json
import os
import sys
from contextlib import suppress
from typing import Any

from rig import user_code
from rig.errors import EcuFailure, RigFault

_STOP_TIMEOUT_S = 1.0


class Child:
    def __init__(self, role: str, process: asyncio.subprocess.Process) -> None:
        self.role = role
        self._process = process

    @classmethod
    async def start(cls, role: str, module: str, **job: Any) -> "Child":
        # One BLAS thread: on small fits more of them only take cores from the player.
        environment = {
            **os.environ,
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(path or os.curdir for path in user_code.installed_path()),
        }
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", module),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the supervisor alone
        )
        started = cls(role, process)
        started.send(**job)
        return started

    def send(self, **fields: Any) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(json.dumps(fields).encode() + b"\n")

    async def receive(self) -> dict[str, Any]:
        """The child's next message. Raises with the cause if it failed or died instead."""
        assert self._process.stdout is not None
        line = await self._process.stdout.readline()
        if not line:
            status = await self._process.wait()
            how = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            raise RigFault(f"the process of {self.role} {how}")
        message: dict[str, Any] = json.loads(line)
        if "failure" in message:
            raise (EcuFailure if message["is_ecu"] else RigFault)(message["failure"])
        return message

    async def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            await asyncio.wait_for(self._process.wait(), _STOP_TIMEOUT_S)
        except TimeoutError:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.wait()
