"""The whole stimulus. Building it finds what is wrong; playing it then cannot fail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rig.codec.database import BusSignal, Database
from rig.codec.message import MessageCodec
from rig.errors import InputError, shown
from rig.frames import NS_PER_S, Frames, to_ns
from rig.logs.replay_info import ReplayInfo
from rig.plan.drivers import Driver, DriverFactory, Source
from rig.plan.schedule import Slot, not_sent, schedule
from rig.plan.stream import Stream
from rig.protection.profiles import Protection
from rig.scenario.fault_info import FaultInfo
from rig.scenario.load import Scenario
from rig.scenario.protection import protections
from rig.scenario.schema import WireSpec
from rig.wire import Wire

DEFAULT_BITRATE = 500_000
_FRAMES_PER_CHUNK = 16_384


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    streams: dict[str, Stream]
    """In order of priority."""
    origins: dict[str, str]
    """Where each signal that the scenario drives gets its values."""
    duration_ns: int
    wires: list[Wire]
    """Of each bus, by its number."""
    frame_width: int
    warnings: list[str]
    source_files: list[Path]
    replay: ReplayInfo | None = None
    """Set where the frames and their times are those of a log."""
    protections: dict[str, Protection] = field(default_factory=dict)
    """By message, the ECU's included."""
    loads: Sequence[float] = ()
    """The mean fraction of each bus that the frames take, without faults."""
    faults: Sequence[FaultInfo] = ()

    @property
    def periods_ns(self) -> dict[str, int]:
        return {name: stream.slot.period_ns for name, stream in self.streams.items()}

    @property
    def frame_count(self) -> int:
        return sum(s.slot.frames_before(self.duration_ns) for s in self.streams.values())

    def slot_of(self, message: MessageCodec) -> Slot:
        if message.name not in self.streams:
            raise not_sent(message, self.scenario)
        return self.streams[message.name].slot

    def require_sent(self, signal: BusSignal) -> None:
        self.slot_of(signal.message)
        if not self.streams[signal.message.name].carries(signal.codec.name):
            raise InputError(f"{signal.name} is on none of the pages that are sent")

    def chunks(self) -> Iterator[tuple[int, Frames]]:
        """Each chunk's end, and its frames by time; frames due together by priority."""
        return self.chunks_from(0)

    def chunks_from(self, from_ns: int) -> Iterator[tuple[int, Frames]]:
        """Of the schedule alone."""
        streams = self.streams.values()
        chunk_ns = int(_FRAMES_PER_CHUNK / sum(1 / stream.slot.period_ns for stream in streams))
        for start_ns in range(from_ns, self.duration_ns, chunk_ns):
            end_ns = min(start_ns + chunk_ns, self.duration_ns)
            frames = np.concatenate([s.frames(start_ns, end_ns, self.frame_width) for s in streams])
            yield end_ns, frames.take(np.argsort(frames["planned_ns"], kind="stable"))

    def baseline(self) -> Iterator[Frames]:
        """The frames that the ECU sent in the recording, at their times in the run."""
        return iter(())


def build_plan(scenario: Scenario, database: Database, trip: Source | None) -> Plan:
    spec = scenario.spec
    warnings: list[str] = []
    duration_s = _duration_s(scenario, trip, warnings)
    slots = schedule(scenario, database, duration_s, warnings)
    factory = DriverFactory(trip, duration_s, spec.out_of_range, warnings)
    drivers: dict[str, dict[str, Driver]] = {name: {} for name in slots}
    origins = {}
    for pattern, signal_spec in spec.signals.items():
        if trip and signal_spec.source:
            trip.channel(signal_spec.source)  # a fault in the file is reported at its own line
        with scenario.at("signals", pattern):
            for signal in database.signals([pattern]):
                if signal.message.name not in slots:
                    raise not_sent(signal.message, scenario)
                driver = factory.create(signal, signal_spec)
                drivers[signal.message.name][signal.codec.name] = driver
                origins[signal.name] = driver.origin
    if trip and factory.defaulted and (unused := trip.unused_columns()):
        # One of these may be the very channel, under a name that the rig does not know.
        warnings.append(
            f"{trip.path.name}: not used: {', '.join(map(shown, unused[:20]))}; defaults are sent "
            f"for {', '.join(factory.defaulted)}. --column CHANNEL=HEADER names a column"
        )
    streams, protected = {}, protections(scenario, database)
    for name, slot in slots.items():
        with scenario.at("signals", next((s for s in origins if s.startswith(f"{name}.")), name)):
            streams[name] = Stream(slot, drivers[name], protected.get(name))
    try_functions(scenario, protected)
    wires, loads = wires_of(scenario, database), []
    for number, (place, wire) in enumerate(wires.items()):
        with scenario.at(*place):
            loads.append(_load([s for s in slots.values() if s.message.bus == number], wire))
    return Plan(
        scenario,
        streams,
        origins,
        to_ns(duration_s),
        list(wires.values()),
        database.frame_width,
        [*(trip.warnings if trip else []), *warnings],
        [trip.path] if trip else [],
        protections=protected,
        loads=loads,
    )


def try_functions(scenario: Scenario, protected: dict[str, Protection]) -> None:
    """Calls each user's checksum function once, so that a fault in it is found before the run."""
    for name, own in protected.items():
        if own.function:
            with scenario.at("protection", name, "function"):
                own.checksums(np.zeros((1, own.length), np.uint8))


def wires_of(scenario: Scenario, database: Database) -> dict[tuple[str, ...], Wire]:
    """In the order of the buses, by their place in the scenario."""
    places: dict[tuple[str, ...], WireSpec] = {("bus",): scenario.spec.bus}
    places |= {("buses", name): own for name, own in scenario.spec.buses.items()}
    return {
        place: Wire(own.bitrate or bus.bitrate or DEFAULT_BITRATE, own.data_bitrate)
        for (place, own), bus in zip(places.items(), database.buses, strict=True)
    }


def played_s(scenario: Scenario, source: Path, length_s: float, warnings: list[str]) -> float:
    wanted_s = scenario.spec.duration_s
    if wanted_s is not None and wanted_s > length_s:
        warnings.append(
            f"{source.name} ends at {length_s:g} s, so the run does too, and not at {wanted_s:g} s"
        )
    return min(wanted_s or length_s, length_s)


def _duration_s(scenario: Scenario, trip: Source | None, warnings: list[str]) -> float:
    if trip is not None:
        return played_s(scenario, trip.path, trip.duration_s, warnings)
    if scenario.spec.duration_s is None:
        with scenario.at("source"):
            raise InputError("give a source, or duration_s for a run without one")
    return scenario.spec.duration_s


def _load(slots: list[Slot], wire: Wire) -> float:
    load = sum(wire.duration_ns(s.message.flags, s.message.length) / s.period_ns for s in slots)
    if load > 1:
        rate_hz = sum(NS_PER_S / slot.period_ns for slot in slots)
        raise InputError(
            f"{rate_hz:.0f} frames/s need {load:.0%} of a {wire.bitrate} bit/s bus; raise "
            "its bitrate, or lengthen periods"
        )
    return load
