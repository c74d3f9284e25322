"""The child's side of supervision: JSON lines on the standard streams, and no orphans."""

import gc
import json
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rig.errors import EcuFailure, HilrigError

_ORPHAN_GRACE_S = 0.5


class Link:
    def __init__(self, outlives_parent: bool = False) -> None:
        self._outlives_parent = outlives_parent
        # Whatever users' code prints goes to standard error, and not into the protocol.
        self._out = os.fdopen(os.dup(1), "w", encoding="utf-8")
        os.dup2(2, 1)
        self._inbox: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self.stopping = False
        threading.Thread(target=self._listen, daemon=True).start()

    def receive(self) -> dict[str, Any]:
        return self._inbox.get()

    def has_message(self) -> bool:
        return not self._inbox.empty()

    def send(self, **fields: Any) -> None:
        with suppress(OSError):
            print(json.dumps(fields), file=self._out, flush=True)

    def _listen(self) -> None:
        """The pipe closes when the supervisor says stop, and also when it is killed."""
        with open(0, "rb", buffering=0, closefd=False) as pipe:
            for line in pipe:
                self._inbox.put(json.loads(line))
        self.stopping = True
        if not self._outlives_parent:
            time.sleep(_ORPHAN_GRACE_S)
            os._exit(1)


def serve(main: Callable[[Link], None], outlives_parent: bool = False) -> None:
    link = Link(outlives_parent)
    try:
        main(link)
        link.send(ended=True)
    except HilrigError as error:
        link.send(failure=str(error), is_ecu=isinstance(error, EcuFailure))
    except OSError as error:
        link.send(failure=f"{type(error).__name__}: {error}", is_ecu=False)
    sys.stdout.flush()
    os._exit(0)  # threads of users' code must not keep the process alive


def prepare_for_timing() -> bool:
    """Says whether it got real-time priority, which is a bonus: most users may not have it."""
    gc.collect()
    gc.freeze()
    with suppress(OSError):
        # By default Linux lets a sleep run 50 µs over, to save power.
        Path("/proc/self/timerslack_ns").write_text("1")
    if hasattr(os, "sched_setscheduler"):
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(10))
            return True
    return False
