"""The plan of a raw replay: a log's own frames at their own times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rig.codec.database import BusSignal, Database
from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import NS_PER_S, Floats, Frames, frame_dtype, to_ns
from rig.logs.census import Address, Census
from rig.logs.replay_info import HeldBack, ReplayInfo
from rig.logs.window import Window
from rig.plan.drivers import Counter
from rig.plan.plan import Plan, played_s, try_functions, wires_of
from rig.plan.routing import Routing
from rig.plan.schedule import Slot, not_sent, require_node
from rig.scenario.load import Scenario
from rig.scenario.protection import protections
from rig.wire import Wire

_MAX_CHUNK_NS = 60 * NS_PER_S
"""So that a long silence is recorded, and shows progress, as it passes."""
_SURELY_OVERLOADED = 1.25
"""Wire times assume the most bit stuffing, which adds up to a fifth."""


@dataclass(frozen=True, kw_only=True)
class RawPlan(Plan):
    routing: Routing
    slots: dict[str, Slot]
    """The messages of the DBC among the sent frames, with their usual periods."""
    sent_frames: int
    addresses: list[Address]
    """Of the sent frames."""

    @property
    def periods_ns(self) -> dict[str, int]:
        return {name: slot.period_ns for name, slot in self.slots.items()}

    @property
    def frame_count(self) -> int:
        return self.sent_frames

    def slot_of(self, message: MessageCodec) -> Slot:
        if message.name in self.slots:
            return self.slots[message.name]
        if self.scenario.spec.ecu_node in message.definition.senders:
            raise not_sent(message, self.scenario)
        raise InputError(f"no frame that is replayed has the ID of {message.name}")

    def require_sent(self, signal: BusSignal) -> None:
        self.slot_of(signal.message)

    def chunks(self) -> Iterator[tuple[int, Frames]]:
        end_ns, none = 0, np.zeros(0, frame_dtype(self.frame_width))
        for frames in self.routing.sent(self.duration_ns, self.frame_width):
            while frames["time_ns"][-1] > end_ns + _MAX_CHUNK_NS:
                end_ns += _MAX_CHUNK_NS
                due = int(np.searchsorted(frames["time_ns"], end_ns))
                yield end_ns, frames[:due]
                frames = frames[due:]
            end_ns = int(frames["time_ns"][-1])
            yield end_ns, frames
        while end_ns < self.duration_ns:
            end_ns = min(end_ns + _MAX_CHUNK_NS, self.duration_ns)
            yield end_ns, none

    def baseline(self) -> Iterator[Frames]:
        return self.routing.held(self.duration_ns, self.frame_width)


def build_raw_plan(scenario: Scenario, database: Database, window: Window) -> RawPlan:
    log, warnings = window.log, [*window.log.warnings, *window.warnings]
    require_node(scenario, database)
    routing = Routing(scenario, database, window, warnings)
    duration_ns = to_ns(played_s(scenario, log.path, window.duration_ns / NS_PER_S, warnings))
    width = 64 if log.census.fd_frames else database.frame_width
    wires = list(wires_of(scenario, database).values())
    census, busy_ns = Census(), np.zeros(len(wires))
    for frames in routing.sent(duration_ns, width):
        census.add(frames)
        for bus, wire in enumerate(wires):
            busy_ns[bus] += wire.durations_ns(frames)[frames["bus"] == bus].sum()
    if not census.frames:
        with scenario.at("source"):
            raise InputError(
                f"no frame of {log.path.name} is left to send: all are outside the window, "
                "filtered out, held back, or error frames"
            )
    if log.census.error_frames:
        warnings.append(
            f"{log.path.name}: its {log.census.error_frames:,} error frame(s) are not replayed"
        )
    loads = busy_ns / max(duration_ns, NS_PER_S)
    warnings += _overloads(wires, loads)
    protected = protections(scenario, database)
    try_functions(scenario, protected)
    slots = {}
    for address, traffic in census.traffic.items():
        message = routing.messages[address]
        if message and message.can_id == address.can_id and not message.defect:
            period_ns = _period_ns(message, traffic.period_ns or duration_ns, window.speed)
            slots[message.name] = Slot(message, period_ns, traffic.first_ns)
    replay = ReplayInfo(
        start_ns=log.start_ns + window.from_ns,
        speed=window.speed,
        channels=routing.channels,
        held_back=[HeldBack(**address._asdict()) for address in sorted(routing.held_back)],
    )
    return RawPlan(
        scenario,
        {},
        _origins(scenario, database),
        duration_ns,
        wires,
        width,
        warnings,
        [log.path],
        replay,
        protected,
        loads.tolist(),
        addresses=list(census.traffic),
        routing=routing,
        slots=slots,
        sent_frames=census.frames,
    )


def _period_ns(message: MessageCodec, measured_ns: int, speed: float) -> int:
    """The DBC's where the recording bears it out, because references need it exactly."""
    stated_ns = round((message.period_s or 0) * NS_PER_S / speed)
    return stated_ns if abs(measured_ns - stated_ns) < 0.1 * stated_ns else measured_ns


def _overloads(wires: list[Wire], loads: Floats) -> list[str]:
    return [
        f"the frames need {load:.0%} of a {wire.bitrate} bit/s bus, so a real one cannot keep "
        "their times; raise its bitrate, or lower the speed"
        for wire, load in zip(wires, loads, strict=True)
        if load > _SURELY_OVERLOADED
    ]


def _origins(scenario: Scenario, database: Database) -> dict[str, str]:
    """Every value is the log's. `counter` only says that a signal can pair requests and replies."""
    for name, own in scenario.spec.messages.items():
        with scenario.at("messages", name):
            if name not in database.messages:
                database.message(name)
            if own.period_s is not None or own.offset_s is not None:
                raise InputError("a raw replay keeps the log's times; only send: false applies")
    origins: dict[str, str] = {}
    for pattern, spec in scenario.spec.signals.items():
        with scenario.at("signals", pattern):
            if spec.value is not None or spec.shapes_given:
                raise InputError("a raw replay changes no value; remove this, or map the log")
            if spec.counter:
                origins |= {signal.name: Counter.origin for signal in database.signals([pattern])}
    return origins
