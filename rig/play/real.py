"""Supervises a run on the real clock. Nothing here is on the timing path."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from rig.errors import RigFault
from rig.frames import NS_PER_S, frame_dtype
from rig.play.children import Child
from rig.play.job import Job
from rig.record.journal import JournalWriter, create_journal

_START_TIMEOUT_S = 120.0
_LEAD_IN_NS = 100_000_000
_OVERRUN_S = 15.0
"""How long after the planned end the player and the ECU may take to finish."""
_REFERENCE_SILENCE_S = 120.0
_TICK_S = 0.2

Reply = asyncio.Task[dict[str, Any]]


def play_real(job: Job) -> None:
    # The player only reads its frames, so that no encoding can make it late.
    create_journal(job.layout.plan, frame_dtype(job.plan.frame_width))
    with JournalWriter(job.layout.plan) as journal:
        for _, planned in job.plan.chunks():
            journal.append(planned.tobytes())
    asyncio.run(_Supervisor(job).run())


class _Supervisor:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._children: list[Child] = []
        self._replies: dict[Child, Reply] = {}

    async def run(self) -> None:
        try:
            try:
                async with asyncio.timeout(_START_TIMEOUT_S):
                    player, ecu, workers = await self._start()
            except TimeoutError:
                raise RigFault(f"the run did not start within {_START_TIMEOUT_S:g} s") from None
            await self._play(player, ecu)
            await self._finish_references(workers)
        finally:
            for reply in self._replies.values():
                reply.cancel()
            await asyncio.gather(*self._replies.values(), return_exceptions=True)
            await asyncio.gather(*(child.stop() for child in self._children))

    async def _spawn(self, role: str, module: str, **fields: Any) -> Child:
        child = await Child.start(role, module, run=str(self._job.layout.path), **fields)
        self._children.append(child)
        return child

    async def _start(self) -> tuple[Child, Child, dict[str, Child]]:
        job, manifest = self._job, self._job.manifest
        width = manifest.frame_width
        player = await self._spawn(
            "the player", "rig.play.player", width=width, duration_ns=manifest.duration_ns
        )
        ecu = await self._spawn(
            "the emulated ECU",
            "rig.play.ecu_host",
            width=width,
            build=job.build,
            dbc=str(job.database.path.resolve()),
            seed=manifest.seed,
        )
        workers = {
            name: await self._spawn(
                f"the reference {name}", "rig.play.reference_worker", name=name, outputs=own.outputs
            )
            for name, own in manifest.references.items()
        }
        ecu.send(**await player.receive())
        player.send(**await ecu.receive())
        for child in (player, *workers.values()):
            await child.receive()
        return player, ecu, workers

    async def _play(self, player: Child, ecu: Child) -> None:
        epoch_ns = time.perf_counter_ns() + _LEAD_IN_NS
        player.send(epoch_ns=epoch_ns)
        ecu.send(epoch_ns=epoch_ns)
        # The ECU first: when it dies the player loses the bus, which is only the effect.
        others = [child for child in self._children if child is not ecu]
        self._replies = {child: asyncio.create_task(child.receive()) for child in (ecu, *others)}
        duration_s = self._job.manifest.duration_ns / NS_PER_S

        def is_overdue() -> bool:
            elapsed_s = (time.perf_counter_ns() - epoch_ns) / NS_PER_S
            self._job.on_progress(min(max(elapsed_s, 0), duration_s))
            return elapsed_s > duration_s + _OVERRUN_S

        played = await self._wait(player, is_overdue)
        hosted = await self._wait(ecu, is_overdue)
        missed = played["sent"] - hosted["received"]
        self._job.manifest.undelivered_frames = missed + hosted["refused"]

    async def _finish_references(self, workers: dict[str, Child]) -> None:
        """A slow reference may take as long as it needs, while it keeps writing."""
        for worker in workers.values():
            worker.send(finish=True)
        for name, worker in workers.items():
            journal, waiting_since = self._job.layout.reference(name), time.time()

            def is_silent(journal: Any = journal, since: float = waiting_since) -> bool:
                last_sign = max(float(journal.stat().st_mtime), since)
                return time.time() - last_sign > _REFERENCE_SILENCE_S

            await self._wait(worker, is_silent)

    async def _wait(self, child: Child, gives_up: Callable[[], bool]) -> dict[str, Any]:
        """A child's last message; meanwhile the death of any child ends the run."""
        # Several ticks, since after a pause of this process the message may be waiting unread.
        ticks_overdue = 0
        while True:
            replies = self._replies.values()
            if any(reply.done() and reply.exception() for reply in replies):
                await asyncio.sleep(_TICK_S)  # lets the first cause arrive after its effect
                failures = (reply.exception() for reply in replies if reply.done())
                raise next(failure for failure in failures if failure)
            if self._replies[child].done():
                return self._replies[child].result()
            ticks_overdue = ticks_overdue + 1 if gives_up() else 0
            if ticks_overdue > 10:
                raise RigFault(f"the process of {child.role} hangs")
            pending = [reply for reply in replies if not reply.done()]
            await asyncio.wait(pending, timeout=_TICK_S, return_when=asyncio.FIRST_COMPLETED)
