"""Keeps two runs off one bench, also when they come from different users or bench files."""

import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from rig.bench import placeholders
from rig.bench.schema import BenchSpec
from rig.errors import RigFault

_POLL_S = 0.1


@contextmanager
def hold(spec: BenchSpec, path: Path, is_cancelled: Callable[[], bool]) -> Iterator[None]:
    """The locks are the operating system's, so that a killed run leaves none behind."""
    resources = {str(path)}
    for adapter in spec.buses.values():
        # A port is new for each run, so nobody else can have it.
        if "port" not in placeholders.used_in(adapter.channel):
            channel = placeholders.Values().fill(adapter.channel)
            resources.add(f"{adapter.interface} {channel} {adapter.options.get('serial', '')}")
    give_up_s = time.monotonic() + spec.lock_timeout_s
    with ExitStack() as held:
        # In one order for all, so that two runs cannot each hold what the other waits for.
        for resource in sorted(resources):
            file = _folder() / f"{hashlib.sha256(os.fsencode(resource)).hexdigest()[:24]}.lock"
            held.callback(_acquire(file, give_up_s, is_cancelled).release)
        yield


def _folder() -> Path:
    # Not the usual temporary folder, which on many systems is one for each user.
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if os.name == "nt" else "/tmp"
    folder = Path(os.environ.get("HILRIG_LOCKS") or Path(shared, "hilrig-locks"))
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)
    return folder


def _acquire(file: Path, give_up_s: float, is_cancelled: Callable[[], bool]) -> FileLock:
    lock, note = FileLock(file, mode=0o666), file.with_suffix(".holder")
    has_said = False
    while True:
        with suppress(Timeout):
            lock.acquire(blocking=False)
            break
        holder = "another run"
        with suppress(OSError):
            holder = note.read_text(encoding="utf-8", errors="replace")[:100] or holder
        if time.monotonic() >= give_up_s or is_cancelled():
            raise RigFault(f"the bench is in use by {holder}; lock_timeout_s says how long to wait")
        if not has_said:
            print(f"waiting: the bench is in use by {holder}", file=sys.stderr, flush=True)
            has_said = True
        time.sleep(_POLL_S)
    with suppress(OSError):
        note.unlink(missing_ok=True)
        note.write_text(f"process {os.getppid()} since {time.strftime('%H:%M:%S')}", "utf-8")
    return lock
