"""A stretch of any plan, moved to the start of the run. Its frames keep their contents."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import NS_PER_S, Frames, to_ns
from rig.plan.plan import Plan
from rig.plan.schedule import Slot
from rig.scenario.fault_info import FaultInfo


@dataclass(frozen=True, kw_only=True)
class CutPlan(Plan):
    whole: Plan
    from_ns: int

    @property
    def periods_ns(self) -> dict[str, int]:
        return self.whole.periods_ns

    @property
    def frame_count(self) -> int:
        return sum(len(frames) for _, frames in self.chunks())

    def slot_of(self, message: MessageCodec) -> Slot:
        return self.whole.slot_of(message)

    def require_sent(self, signal: BusSignal) -> None:
        self.whole.require_sent(signal)

    def chunks(self) -> Iterator[tuple[int, Frames]]:
        whole = replace(self.whole, frame_width=self.frame_width)
        # Faults and logs have a history, so those are played from their start.
        chunks = whole.chunks_from(self.from_ns) if type(whole) is Plan else whole.chunks()
        for end_ns, frames in chunks:
            if end_ns > self.from_ns:
                yield min(end_ns - self.from_ns, self.duration_ns), self._moved(frames)
            if end_ns - self.from_ns >= self.duration_ns:
                return

    def baseline(self) -> Iterator[Frames]:
        return map(self._moved, replace(self.whole, frame_width=self.frame_width).baseline())

    def _moved(self, frames: Frames) -> Frames:
        time_ns = frames["time_ns"] - self.from_ns
        kept = frames.compress((time_ns >= 0) & (time_ns < self.duration_ns))
        kept["time_ns"] -= self.from_ns
        kept["planned_ns"] = kept["time_ns"]
        return kept


def with_cut(plan: Plan) -> Plan:
    scenario, cut = plan.scenario, plan.scenario.spec.cut
    if cut is None:
        return plan
    from_ns, end_ns = to_ns(cut.from_s), min(to_ns(cut.to_s), plan.duration_ns)
    with scenario.at("cut"):
        if from_ns >= end_ns:
            raise InputError(f"the scenario ends before that, at {plan.duration_ns / NS_PER_S:g} s")
        if scenario.spec.source and scenario.spec.source.is_live:
            raise InputError("live telemetry cannot be cut; give duration_s")
        if from_ns and scenario.spec.plant:
            raise InputError("a plant has no state to start from there; leave out from_s")
    own: dict[str, Any] = {field.name: getattr(plan, field.name) for field in fields(Plan)}
    own["duration_ns"] = end_ns - from_ns
    own["faults"] = clipped(plan.faults, from_ns, end_ns)
    if plan.replay:
        start_ns = plan.replay.start_ns + round(from_ns * plan.replay.speed)
        own["replay"] = plan.replay.model_copy(update={"start_ns": start_ns})
    return CutPlan(**own, whole=plan, from_ns=from_ns)


def clipped(faults: Iterable[FaultInfo], from_ns: int, end_ns: int) -> list[FaultInfo]:
    """Those that are active in a stretch, with their windows counted from its start."""
    found = []
    for fault in faults:
        moved = (
            np.clip(np.array(fault.windows_ns, np.int64).reshape(-1, 2), from_ns, end_ns) - from_ns
        )
        if windows_ns := [(start, until) for start, until in moved.tolist() if start < until]:
            found.append(fault.model_copy(update={"windows_ns": windows_ns}))
    return found
