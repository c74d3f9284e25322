"""`rig run` for one job. It aborts when its standard input closes, so also if the agent dies."""

import os
import signal
import sys
import threading
import time
import traceback

from filelock import FileLock

from rig.agent import ABORT_GRACE_S
from rig.cli import main

_LONGEST_IMPORT_S = 30.0


def _is_importing() -> bool:
    stack = traceback.walk_stack(sys._current_frames().get(threading.main_thread().ident or 0))
    return any(frame.f_code.co_filename.startswith("<frozen importlib") for frame, _ in stack)


def _abort_at_end_of(pipe: int) -> None:
    os.read(pipe, 1)
    # Python's compiler and some extension modules swallow an interrupt during an import.
    give_up_s = time.monotonic() + _LONGEST_IMPORT_S
    while _is_importing() and time.monotonic() < give_up_s:
        time.sleep(0.01)
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGTERM)  # there, os.kill would run no handler
    else:
        os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(ABORT_GRACE_S)
    os._exit(2)


if __name__ == "__main__":
    # A bench's flash and reset commands must not inherit the pipe, and wait on it.
    _pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_abort_at_end_of, args=[_pipe], daemon=True).start()
    with FileLock(sys.argv.pop(1)):
        main()
