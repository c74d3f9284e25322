"""What runs on a Dask worker. Only text and bytes go there and back."""

import json
import tempfile
import threading
from dataclasses import asdict
from pathlib import Path

import rig
from rig.crew import Done
from rig.crew.parcel import pack_folder, portable, renamed, unpack
from rig.crew.process import Worker

_own = threading.local()


def perform(order: str, archive: bytes) -> tuple[str, bytes]:
    """In a process of its own, so that an ECU that crashes does not take the Dask worker along."""
    from distributed import get_worker

    fields = json.loads(order)
    if fields["version"] != rig.__version__:
        problem = f"a worker has hilrig {rig.__version__}; install {fields['version']} there"
        return json.dumps(asdict(Done(fields["key"], None, problem))), b""
    if not hasattr(_own, "worker"):
        _own.worker = Worker()
    with tempfile.TemporaryDirectory(dir=get_worker().local_directory) as scratch:
        inputs, out = (Path(scratch).resolve() / name for name in ("in", "out"))
        unpack(archive, inputs)
        copies = {name: str(inputs / portable(place)) for name, place in fields["places"].items()}
        origins = {copy: name for name, copy in copies.items()}
        task = renamed(fields["task"], copies.get) | {"origins": origins}
        task |= {key: fields["task"][key] for key in ("trip", "memories") if key in task}
        reply = json.dumps(asdict(_own.worker.perform(fields["key"], task, out)))
        for copy, name in origins.items():  # in messages too
            reply = reply.replace(json.dumps(copy)[1:-1], json.dumps(name)[1:-1])
        return reply, pack_folder(out)
