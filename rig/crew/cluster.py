"""Workers on a Dask cluster. Each task takes its files along, and brings its results back."""

import json
import logging
import queue
import sys
import time
import uuid
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import rig
from rig.crew import Done, Task, remote
from rig.crew.parcel import pack_inputs, unpack
from rig.errors import InputError, RigFault, shown

CONNECT_S, NO_WORKER_S = 10, 600.0
_LOOK_S = 1.0
_CLOSED = "the connection to the scheduler was lost"


def require_usable(url: str) -> None:
    scheme, _, address = url.rpartition("://")
    if "@" in url:
        raise InputError("--scheduler takes no password; Dask reads its TLS keys from its settings")
    if scheme not in ("", "tcp", "tls") or not address.rstrip("/").rpartition(":")[2].isdigit():
        raise InputError(
            f"--scheduler {shown(url)}: write it as tcp://HOST:8786 or tls://HOST:8786"
        )
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask: pip install 'hilrig[dask]'")


class Cluster:
    def __init__(self, url: str) -> None:
        from distributed import Client

        for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # the rig says it in one line
        try:
            self._client = Client(url.rstrip("/"), timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler {url}: no Dask scheduler answers ({error})") from None
        self._open: dict[str, tuple[int, Any, Path]] = {}
        self._ended: queue.SimpleQueue[str | Done] = queue.SimpleQueue()
        self._lost: Counter[str] = Counter()
        self._threads, self._looked_s, self._seen_s = 0, 0.0, time.monotonic()
        self._has_warned = False
        self._client.subscribe_topic("all", self._note)

    @property
    def slots(self) -> int:
        """Workers come and go."""
        if time.monotonic() - self._looked_s > _LOOK_S:
            try:
                if self._client.status != "running":
                    raise OSError
                self._threads = sum(self._client.nthreads().values())
            except Exception:  # Dask has no one kind for a connection that is gone
                raise RigFault(_CLOSED) from None
            self._looked_s = time.monotonic()
        return max(self._threads, 1)

    def submit(self, key: int, task: Task, out: Path) -> None:
        try:
            archive, places = pack_inputs(task)
        except InputError as error:
            self._ended.put(Done(key, None, str(error), is_bad_input=True))
            return
        order = json.dumps({"key": key, "task": task, "places": places, "version": rig.__version__})
        name = f"hilrig-{uuid.uuid4().hex}"
        try:
            future = self._client.submit(remote.perform, order, archive, key=name)
        except Exception as error:
            raise RigFault(f"the scheduler took no task: {error}") from None
        self._open[name] = key, future, out
        future.add_done_callback(lambda _: self._ended.put(name))

    def wait(self) -> Done:
        while True:
            try:
                ended = self._ended.get(timeout=_LOOK_S)
            except queue.Empty:
                self._require_workers()
                continue
            self._seen_s = time.monotonic()
            return ended if isinstance(ended, Done) else self._collect(ended)

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=CONNECT_S)

    def _collect(self, name: str) -> Done:
        from distributed import KilledWorker

        key, future, out = self._open[name]
        try:
            reply, archive = self._result(future)
            done = Done(**json.loads(reply))
        except KilledWorker:
            done, archive = Done(key, None, "every Dask worker that took it was lost"), b""
        except RigFault:
            raise
        except Exception as error:
            if future.status == "cancelled":
                raise RigFault(_CLOSED) from None
            problem = f"Dask could not run it; is hilrig on its scheduler and workers? {error!r}"
            done, archive = Done(key, None, problem, is_fatal=True), b""
        finally:
            del self._open[name]
            future.release()
        if archive:
            unpack(archive, out)
        return replace(done, lost_workers=done.lost_workers + self._lost.pop(name, 0))

    def _result(self, future: Any) -> Any:
        """The worker that holds it may be lost just now, and then it is made again."""
        while True:
            try:
                return future.result(timeout=5 * _LOOK_S)
            except TimeoutError:
                self._require_workers()

    def _require_workers(self) -> None:
        if self.slots and self._threads:
            self._seen_s, self._has_warned = time.monotonic(), False
        elif time.monotonic() - self._seen_s > NO_WORKER_S:
            raise RigFault(f"the scheduler has had no worker for {NO_WORKER_S:g} s")
        elif not self._has_warned:
            self._has_warned = True
            print("warning: the scheduler has no worker; waiting for one", file=sys.stderr)

    def _note(self, event: tuple[float, Any]) -> None:
        fields = event[1]
        if isinstance(fields, dict) and fields.get("action") == "remove-worker":
            names = [*fields.get("processing-tasks", ()), *fields.get("lost-computed-tasks", ())]
            self._lost.update(name for name in names if name in self._open)
