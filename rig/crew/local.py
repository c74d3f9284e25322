"""Workers on this host's cores."""

import queue
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from rig.crew import Done, Task
from rig.crew.process import Worker
from rig.errors import RigFault


class LocalCrew:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._workers = [Worker() for _ in range(slots)]
        # The one used last comes first, so that no process is started without need.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(slots)
        self._ended: queue.SimpleQueue[Future[Done]] = queue.SimpleQueue()

    def submit(self, key: int, task: Task, out: Path) -> None:
        self._threads.submit(self._perform, key, task, out).add_done_callback(self._ended.put)

    def wait(self) -> Done:
        while True:
            try:
                return self._ended.get(timeout=0.5).result()  # on Windows, Ctrl-C needs the timeout
            except queue.Empty:
                continue
            except OSError as error:
                raise RigFault(f"a worker could not be started ({error})") from None

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with ThreadPoolExecutor(self.slots) as closers:
            closers.map(Worker.close, self._workers)
        self._threads.shutdown()

    def _perform(self, key: int, task: Task, out: Path) -> Done:
        worker = self._idle.get()
        try:
            return worker.perform(key, task, out)
        finally:
            self._idle.put(worker)
