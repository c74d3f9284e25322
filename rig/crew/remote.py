"""What runs on a Dask worker. Only text and bytes go there and back."""

import json
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import rig
from rig.crew import Done
from rig.crew.parcel import pack_folder, portable, renamed, unpack
from rig.crew.process import Worker

_IDLE_S = 60.0
_idle: list[tuple[Worker, threading.Timer]] = []
_lock = threading.Lock()


@contextmanager
def _worker() -> Iterator[Worker]:
    """A Dask worker outlives the campaign, and must not keep its processes for ever."""
    with _lock:
        worker, timer = _idle.pop() if _idle else (Worker(), None)
    if timer:
        timer.cancel()
    try:
        yield worker
    finally:
        timer = threading.Timer(_IDLE_S, _dismiss, [worker])
        timer.daemon = True
        with _lock:
            _idle.append((worker, timer))
        timer.start()


def _dismiss(worker: Worker) -> None:
    with _lock:
        was_idle = any(own is worker for own, _ in _idle)
        _idle[:] = [entry for entry in _idle if entry[0] is not worker]
    if was_idle:
        worker.close()


def perform(order: str, archive: bytes) -> tuple[str, bytes]:
    """In a process of its own, so that an ECU that crashes does not take the Dask worker along."""
    from distributed import get_worker

    fields = json.loads(order)
    if fields["version"] != rig.__version__:
        problem = f"a worker has hilrig {rig.__version__}; install {fields['version']} there"
        return json.dumps(asdict(Done(fields["key"], None, problem, is_fatal=True))), b""
    with tempfile.TemporaryDirectory(dir=get_worker().local_directory) as scratch, _worker() as own:
        inputs, out = (Path(scratch).resolve() / name for name in ("in", "out"))
        unpack(archive, inputs)
        copies = {name: str(inputs / portable(place)) for name, place in fields["places"].items()}
        origins = {copy: name for name, copy in copies.items()}
        task = renamed(fields["task"], copies.get) | {"origins": origins}
        task |= {key: fields["task"][key] for key in ("trip", "memories") if key in task}
        reply = json.dumps(asdict(own.perform(fields["key"], task, out)))
        for copy, name in origins.items():  # in messages too
            reply = reply.replace(json.dumps(copy)[1:-1], json.dumps(name)[1:-1])
        return reply, pack_folder(out)
