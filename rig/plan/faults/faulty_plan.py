"""Any plan, with the scenario's faults."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from rig.codec.database import BusSignal, Database
from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import NS_PER_S, Frames, to_ns
from rig.plan.faults.binding import bind_fault
from rig.plan.faults.fault import Fault
from rig.plan.faults.injector import Injector
from rig.plan.plan import Plan
from rig.plan.schedule import Slot
from rig.scenario import fault_specs as specs
from rig.scenario.fault_info import FaultInfo

_FLOODED_CHUNK_NS = 10 * NS_PER_S
_SETTLING_NS = 20_000_000
_CHECKSUM = re.compile(r"check_?sum|crc", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class FaultyPlan(Plan):
    clean: Plan
    database: Database
    bound: list[Fault]
    sent_frames: int

    @property
    def periods_ns(self) -> dict[str, int]:
        return self.clean.periods_ns

    @property
    def frame_count(self) -> int:
        return self.sent_frames

    def slot_of(self, message: MessageCodec) -> Slot:
        return self.clean.slot_of(message)

    def require_sent(self, signal: BusSignal) -> None:
        self.clean.require_sent(signal)

    def chunks(self) -> Iterator[tuple[int, Frames]]:
        clean = replace(self.clean, frame_width=self.frame_width)
        return _injected(Injector(self.bound, clean, self.database), clean.chunks(), clean)

    def baseline(self) -> Iterator[Frames]:
        return replace(self.clean, frame_width=self.frame_width).baseline()


def with_faults(plan: Plan, database: Database) -> Plan:
    """Plays the faults once without a bus, to count the frames and to find faults that hit none."""
    scenario = plan.scenario
    bound = [bind_fault(name, spec, plan, database) for name, spec in scenario.spec.faults.items()]
    if not bound:
        return plan
    trial = Injector(bound, plan, database)
    # The schedule alone, where there is one: a live source's own chunks come in real time.
    chunks = plan.chunks() if plan.replay else Plan.chunks(plan)
    count = sum(len(frames) for _, frames in _injected(trial, chunks, plan))
    for fault in bound:
        if not trial.hits[fault.name]:
            with scenario.at("faults", fault.name):
                raise InputError("it hits no frame; widen its window, or raise its probability")
        plan.warnings.extend(_stale_checksums(fault, plan))
    shared: dict[str, Any] = {field.name: getattr(plan, field.name) for field in fields(Plan)}
    shared["faults"] = [described(fault, trial) for fault in bound]
    return FaultyPlan(**shared, clean=plan, database=database, bound=bound, sent_frames=count)


def described(fault: Fault, injector: Injector) -> FaultInfo:
    spec = fault.spec
    windows_ns = list(zip(fault.start_ns.tolist(), fault.end_ns.tolist(), strict=True))
    if spec.kind == "spike":
        spans = injector.spans_ns.items()
        windows_ns = [(first, last + 1) for (name, _), (first, last) in spans if name == fault.name]
    keys = spec.model_dump(exclude_defaults=True, exclude={"kind", *specs.FaultBase.model_fields})
    texts = (", ".join(own) if isinstance(own, list) else own for own in keys.values())
    details = "; ".join(f"{key} {text}" for key, text in zip(keys, texts, strict=True))
    crowds_ns = None
    if spec.kind in ("delay", "jitter", "duplicate", "wrong_length", "flood"):
        delays_s = (getattr(spec, key, None) or 0 for key in ("delay_s", "max_s", "after_s"))
        # The frames that a full bus has held back take a while to drain.
        backlog_ns = int((fault.end_ns - fault.start_ns).max()) // 20 * (spec.kind == "flood")
        crowds_ns = to_ns(sum(delays_s)) + backlog_ns + _SETTLING_NS
    return FaultInfo(
        name=fault.name,
        kind=spec.kind,
        details=details,
        frames=injector.hits[fault.name],
        windows_ns=sorted(windows_ns),
        buses=sorted({address.bus for address in fault.addresses}),
        crowds_ns=crowds_ns,
    )


def _injected(
    injector: Injector, chunks: Iterable[tuple[int, Frames]], plan: Plan
) -> Iterator[tuple[int, Frames]]:
    floods = any(fault.spacing_ns for fault in injector.faults)
    start_ns = 0
    for end_ns, frames in chunks:
        while floods and end_ns - start_ns > _FLOODED_CHUNK_NS:
            start_ns += _FLOODED_CHUNK_NS
            due = int(np.searchsorted(frames["time_ns"], start_ns))
            yield start_ns, injector.apply(frames[:due], start_ns)
            frames = frames[due:]
        start_ns, is_last_of_log = end_ns, plan.replay is not None and end_ns == plan.duration_ns
        yield end_ns, injector.apply(frames, end_ns + is_last_of_log)


def _stale_checksums(fault: Fault, plan: Plan) -> Iterator[str]:
    for message in dict.fromkeys(signal.message for signal, _ in fault.signals):
        named = next(filter(_CHECKSUM.search, message.signals), None)
        if plan.replay and named and message.name not in plan.protections:
            yield (
                f"the fault {fault.name} leaves {message.name}.{named} as recorded, so the ECU may "
                "discard the frames; describe it under protection"
            )
