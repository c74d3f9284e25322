"""Makes the stimulus just ahead of its time, from what has been on the bus until then."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

from rig.codec.database import Database
from rig.frames import NS_PER_S, Frames, to_ns
from rig.loop.listener import Listener
from rig.loop.plant import Plant
from rig.loop.stimulus import Stimulus
from rig.plan.cut import CutPlan
from rig.plan.faults.faulty_plan import FaultyPlan
from rig.plan.plan import Plan
from rig.record.layout import Layout
from rig.record.manifest import Manifest

_REAL_CHUNK_NS = 10_000_000
_VIRTUAL_CHUNK_NS = 10 * NS_PER_S
_LEAD_NS = 100_000_000
"""How far ahead of the wall clock frames are made, where no plant needs it to be less."""


@dataclass(frozen=True, kw_only=True)
class _LoopPlan(Plan):
    make_chunks: Callable[[], Iterator[tuple[int, Frames]]]

    def chunks(self) -> Iterator[tuple[int, Frames]]:
        return self.make_chunks()


class Loop:
    """Serves one run. On the real clock it works in the feeder's thread, never in the player."""

    def __init__(self, plan: Plan, database: Database) -> None:
        self._plan, spec = plan, plan.scenario.spec.plant
        whole = plan.whole if isinstance(plan, CutPlan) else plan
        faults = whole.bound if isinstance(whole, FaultyPlan) else []
        self.plant = Plant(spec, database) if spec else None
        self.stimulus = Stimulus(plan, faults, database, self.plant.outputs if self.plant else [])
        self.lead_ns = to_ns(spec.lead_s) if spec else _LEAD_NS
        self.end_ns = plan.duration_ns
        self.turn = threading.Condition()
        """Held by whoever uses the stimulus, the listener or the plant."""
        self._inputs = self.plant.start_values() if self.plant else []
        self._epoch_ns: int | None = None
        self._taken_ns = 0

    def attach(self, layout: Layout, manifest: Manifest) -> Plan:
        """The plan to play, now that the run has a folder."""
        self.layout, self.manifest, self.is_real = layout, manifest, manifest.clock == "real"
        self.listener = Listener(layout.frames, set(manifest.periods_ns))
        shared: dict[str, Any] = {own.name: getattr(self._plan, own.name) for own in fields(Plan)}
        return _LoopPlan(**shared, make_chunks=self._chunks)

    def close(self) -> None:
        """Completes the manifest, however the run has ended."""
        self.manifest.warnings += self.plant.clamped.values() if self.plant else []

    def wall_ns(self) -> int | None:
        """The run's time on the real clock, once that is set."""
        if self._epoch_ns is None and (origin_ns := self.manifest.origin_ns) is not None:
            lag_ns = min(time.time_ns() - time.perf_counter_ns() for _ in range(3))
            self._epoch_ns = origin_ns - lag_ns
        return None if self._epoch_ns is None else time.perf_counter_ns() - self._epoch_ns

    def _limit_ns(self) -> int:
        """How far the next chunk may reach. With the turn held; it may wait."""
        return self.end_ns

    def _chunks(self) -> Iterator[tuple[int, Frames]]:
        stimulus, plant = self.stimulus, self.plant
        step_ns = plant.step_ns if plant else _VIRTUAL_CHUNK_NS
        while True:
            now_ns = stimulus.now_ns
            if self.is_real and now_ns:
                # The player's clock is set only once it has its first frames.
                while (wall_ns := self.wall_ns()) is None:
                    time.sleep(0.001)
                    yield now_ns, stimulus.take(now_ns)
                time.sleep(max(now_ns - self.lead_ns - wall_ns, 0) / NS_PER_S)
            with self.turn:
                self.listener.poll()
                end_ns = min(self._limit_ns(), now_ns - now_ns % step_ns + step_ns)
                if now_ns >= self.end_ns:
                    return
                if plant and not now_ns % step_ns:
                    self._step(plant, now_ns)
                end_ns = min(end_ns, now_ns + _REAL_CHUNK_NS) if self.is_real else end_ns
                frames = stimulus.take(end_ns)
            yield end_ns, frames

    def _step(self, plant: Plant, now_ns: int) -> None:
        """Like an actuator, the plant keeps its last good input while no new one comes."""
        seen_ns = self.listener.last_ns
        for number, signal in enumerate(plant.inputs):
            values = self.listener.samples(signal, self._taken_ns, seen_ns)[1].tolist()
            self._inputs[number] = next(filter(math.isfinite, values[::-1]), self._inputs[number])
        self._taken_ns = seen_ns
        self.stimulus.drive(plant.step(now_ns, self._inputs))
