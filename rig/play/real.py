"""Supervises a run on the real clock. Nothing here is on the timing path."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rig.bench.setup import Setup
from rig.ecu.builds import is_library
from rig.frames import NS_PER_S
from rig.play.children import Child, Family
from rig.play.feeder import Feeder
from rig.play.job import Job
from rig.record.recorder import save_manifest

_START_TIMEOUT_S = 120.0
_LEAD_IN_NS = 100_000_000
_OVERRUN_S = 15.0
"""How long after the planned end the player and the ECU may take to finish."""
_PLAYER_SILENCE_S = 10.0
_REFERENCE_SILENCE_S = 120.0


def play_real(job: Job) -> None:
    asyncio.run(_Supervisor(job).run())


class _Supervisor:
    def __init__(self, job: Job) -> None:
        self._job, self._manifest = job, job.manifest
        self._feeder = Feeder(job.plan, job.layout.plan)
        self._family = Family(self._note, self._feeder.require_sound)
        self._setup = Setup.of(job.fitting) if job.fitting else None

    async def run(self) -> None:
        job, known_warnings = self._job, len(self._job.plan.warnings)
        try:
            workers = {
                name: await self._spawn(
                    f"the reference {name}", "reference_worker", name=name, outputs=own.outputs
                )
                for name, own in self._manifest.references.items()
            }
            # Before the ECU is up, so that it does not wait for them without stimulus.
            for worker in workers.values():
                await self._family.receive(worker, _after(_START_TIMEOUT_S))
            player, host = await (self._start_bench() if self._setup else self._start_emulated())
            await self._play(player, host)
            await self._family.release_bench()
            await self._finish_references(workers)
        finally:
            self._feeder.stop()
            await self._family.stop()
            self._manifest.warnings += job.plan.warnings[known_warnings:]

    async def _spawn(self, role: str, module: str, **fields: Any) -> Child:
        return await self._family.spawn(role, module, run=str(self._job.layout.path), **fields)

    async def _spawn_player(self) -> Child:
        manifest = self._manifest
        periods_ns: list[list[tuple[int, int]]] = [[] for _ in manifest.buses]
        for name, period_ns in manifest.periods_ns.items():
            message = self._job.database.messages[name]
            periods_ns[message.bus].append((message.can_id, period_ns))
        return await self._spawn(
            "the player",
            "player",
            width=manifest.frame_width,
            is_closed_loop=self._job.is_closed_loop,
            buses=[bus.name for bus in manifest.buses],
            periods_ns=periods_ns,
            bench=self._setup and self._setup.model_dump_json(),
        )

    async def _start_emulated(self) -> tuple[Child, Child]:
        job, manifest, family = self._job, self._manifest, self._family
        ecu = await self._spawn(
            "the emulated ECU",
            "ecu_host",
            width=manifest.frame_width,
            buses=[bus.name for bus in manifest.buses],
            build=job.build,
            dbc=str(job.database.path.resolve()),
            seed=manifest.seed,
        )
        ecu.runs_library = is_library(job.build)
        player, is_overdue = await self._spawn_player(), _after(_START_TIMEOUT_S)
        ecu.send(**await family.receive(player, is_overdue))
        player.send(**await family.receive(ecu, is_overdue))
        await family.receive(player, is_overdue)
        return player, ecu

    async def _start_bench(self) -> tuple[Child, Child]:
        layout, setup = self._job.layout, self._setup
        assert setup is not None
        keeper = await self._family.keep_bench(setup, layout.bench_log, layout.stalls("ecu-host"))
        player = await self._spawn_player()
        ready = await self._family.receive(player, _after(_START_TIMEOUT_S + setup.bring_up_s))
        self._manifest.ecu_identity = ready["identity"] or self._manifest.ecu_identity
        return player, keeper

    async def _play(self, player: Child, host: Child) -> None:
        """`host` is the process that runs the ECU, or that keeps its bench."""
        manifest, feeder = self._manifest, self._feeder
        feeder.start()
        await self._family.wait_until(lambda: feeder.has_begun, tick_s=0.005)
        feeder.epoch_ns = epoch_ns = time.perf_counter_ns() + _LEAD_IN_NS
        manifest.origin_ns = _unix_ns(epoch_ns)
        player.send(epoch_ns=epoch_ns)
        host.send(epoch_ns=epoch_ns)
        save_manifest(self._job.layout, manifest)
        duration_s = manifest.duration_ns / NS_PER_S
        is_silent = _silence_of(self._job.layout.stalls("player"), _PLAYER_SILENCE_S)

        def is_overdue() -> bool:
            elapsed_s = (time.perf_counter_ns() - epoch_ns) / NS_PER_S
            self._job.on_progress(min(max(elapsed_s, 0), duration_s))
            return elapsed_s > duration_s + _OVERRUN_S

        played = await self._family.receive(player, lambda: is_overdue() | is_silent())
        if not self._setup:
            hosted = await self._family.receive(host, is_overdue)
            manifest.undelivered_frames = played["sent"] - hosted["received"] + hosted["refused"]

    async def _finish_references(self, workers: dict[str, Child]) -> None:
        """A slow reference may take as long as it needs, while it keeps writing."""
        for worker in workers.values():
            worker.send(finish=True)
        for name, worker in workers.items():
            is_silent = _silence_of(self._job.layout.reference(name), _REFERENCE_SILENCE_S)
            await self._family.receive(worker, is_silent)

    def _note(self, message: dict[str, Any]) -> None:
        """What a child reports on the way, which is kept however the run ends."""
        self._manifest.warnings += message.get("warnings", [])
        for bus, report in zip(self._manifest.buses, message.get("buses", []), strict=False):
            bus.timestamps, bus.drift_ppm = report["timestamps"], report["drift_ppm"]
            self._manifest.warnings += report["warnings"]


def _after(timeout_s: float) -> Callable[[], bool]:
    end_s = time.monotonic() + timeout_s
    return lambda: time.monotonic() > end_s


def _silence_of(journal: Path, limit_s: float) -> Callable[[], bool]:
    """Says whether a journal has stopped growing."""
    size, since_s = -1, 0.0

    def is_silent() -> bool:
        nonlocal size, since_s
        if (new_size := journal.stat().st_size) != size:
            size, since_s = new_size, time.monotonic()
        return time.monotonic() - since_s > limit_s

    return is_silent


def _unix_ns(counter_ns: int) -> int:
    # The best of a few tries, in case this process was held up between the two readings.
    return counter_ns + max(time.time_ns() - time.perf_counter_ns() for _ in range(5))
