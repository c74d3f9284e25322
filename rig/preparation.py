"""Checks all input of a run, before anything is switched on or sent."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast, get_args

from rig import memory, user_code
from rig.bench.fitting import Fitting, anchored_firmware, fit, on_bench, without_ecu
from rig.bench.load import Bench, load_bench
from rig.codec.database import Database
from rig.ecu.builds import NO_ECU, anchored_build, build_file, check_build, create_ecu, is_library
from rig.ecu.mutants.mutant import Mutant
from rig.errors import InputError, unknown
from rig.frames import FD, to_ns
from rig.loop.loop import Loop
from rig.loop.plant import anchored_plant, try_plant
from rig.mirrors import Mirror, influx, mqtt
from rig.plan.cut import with_cut
from rig.plan.faults.faulty_plan import with_faults
from rig.plan.plan import Plan
from rig.plan.source import anchored_source, plan_run
from rig.play.stopwatch import RESOLUTION_NS
from rig.record import recorder
from rig.record.baseline import StoredBaseline, anchored_baseline, open_baseline
from rig.record.layout import sha256_of
from rig.record.manifest import AS_FOUND, MAIN_BUS, BusInfo, Clock, Manifest, PythonTest, Role
from rig.record.run import Run
from rig.reference.runner import create_predictor
from rig.reference.setup import anchored_references, reference_file, try_references
from rig.scenario.load import Scenario, load_scenario
from rig.scenario.loop_specs import PLANT_ORIGIN
from rig.scenario.protection import anchored_protection
from rig.score.checks import bind_checks
from rig.sources.trip import MAX_DURATION_S

PathLike = str | os.PathLike[str]

DEFAULT_BUILD = "nominal"


@dataclass(frozen=True)
class Options:
    source: PathLike | None = None
    ecu: str | None = None
    clock: str | None = None
    duration_s: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    bench: PathLike | None = None
    influx: str | None = None
    mqtt: str | None = None
    accept: bool = False
    test: str | None = None
    """The name of the test in Python that will lead the run."""
    after: PathLike | None = None
    """The run with whose memory the ECU and the references begin."""


@dataclass(frozen=True)
class Prepared:
    """A run whose input has been checked in full, and of which nothing has been sent."""

    plan: Plan
    database: Database
    build: str
    fitting: Fitting | None
    manifest: Manifest
    inputs: list[tuple[Role, Path]]
    mirrors: list[Mirror]
    baseline: StoredBaseline | None = None
    mutant: Mutant | None = None
    """A defect to lay over the ECU, on the virtual clock."""
    loop: Loop | None = None
    """A test's own. A plant gets a new one for each run."""
    memories: memory.Memories = field(default_factory=dict)


def prepare(given: Path | Scenario, options: Options) -> Prepared:
    bench = None if options.bench is None else load_bench(os.fspath(options.bench))
    clock, mirrors = _clock(options, bench), _mirrors(options, bench)
    scenario = with_options(load_scenario(given) if isinstance(given, Path) else given, options)
    if bench:
        scenario = on_bench(scenario, bench)
    spec = scenario.spec
    database = scenario.open_database()
    plan = with_cut(with_faults(_plan(scenario, database, clock), database))
    ecu = options.ecu or (AS_FOUND if bench else DEFAULT_BUILD)
    manifest = _manifest(scenario, database, plan, clock, ecu)
    manifest.signal_origins |= {own.name: PLANT_ORIGIN for own in try_plant(plan, database)}
    manifest.cut_ns = to_ns(spec.cut.from_s) if spec.cut else 0
    manifest.test = PythonTest(name=options.test) if options.test else None
    baseline = open_baseline(scenario, database, manifest, plan.source_files, options.accept)
    bind_checks(scenario, database, manifest, spec.references)
    build, fitting = anchored_build(ecu), None
    if bench:
        firmware = None if options.ecu in (None, NO_ECU) else anchored_firmware(ecu, build, bench)
        bench = without_ecu(bench) if ecu == NO_ECU else bench
        fitting = fit(bench, firmware, scenario, database, _buses_with_fd(plan))
        file = firmware and (build_file(firmware) or Path(firmware))
        build_files = [file] if file and file.is_file() else []
        _describe_bench(manifest, fitting)
        plan = replace(plan, frame_width=manifest.frame_width)
    else:
        build_files = check_build(build, database.definition, spec.seed)
    if build_files:
        manifest.ecu_identity = f"sha256:{sha256_of(build_files[0])}"
    inputs: list[tuple[Role, Path | None]] = [("scenario", file) for file in scenario.files]
    inputs += [("dbc", bus.path) for bus in database.buses]
    inputs += [("source", file) for file in plan.source_files]
    inputs += [("reference", reference_file(own)) for own in spec.references.values()]
    functions = (own.function for own in spec.protection.values() if own.function)
    inputs += [("checksum", user_code.file_of(function)) for function in functions]
    inputs += [("plant", user_code.file_of(spec.plant.model) if spec.plant else None)]
    inputs += [("ecu", file) for file in build_files]
    inputs += [("bench", bench.path if bench else None)]
    files = [(role, file) for role, file in inputs if file]
    prepared = Prepared(plan, database, build, fitting, manifest, files, mirrors, baseline)
    if options.after is None:
        return prepared
    return replace(prepared, memories=_memories(Path(options.after), prepared))


def adapting(prepared: Prepared) -> set[str]:
    """Those with a memory that the rig carries from run to run."""
    spec = prepared.plan.scenario.spec
    owners = {
        memory.of_reference(name): create_predictor(own.predictor, own.options)
        for name, own in spec.references.items()
    }
    if not (prepared.fitting or is_library(prepared.build)):
        owners[memory.ECU] = create_ecu(prepared.build, prepared.database.definition, spec.seed)
    return {name for name, owner in owners.items() if memory.adapts(owner)}


def _memories(run: Path, prepared: Prepared) -> memory.Memories:
    left, wanted = memory.left_by(run), adapting(prepared)
    if not wanted:
        raise InputError("--after: neither this ECU nor a reference has a memory")
    if lacking := sorted(wanted - left.keys()):
        raise InputError(f"--after {run}: no run folder with a memory of {lacking[0]} is there")
    return {name: left[name] for name in wanted}


def _clock(options: Options, bench: Bench | None) -> Clock:
    if options.clock not in (None, *get_args(Clock)):
        raise InputError(unknown("clock", str(options.clock), get_args(Clock)))
    if bench and options.clock == "virtual":
        raise InputError("a bench runs on the real clock; leave out the bench, or the clock")
    return cast(Clock, options.clock or ("real" if bench else "virtual"))


def _plan(scenario: Scenario, database: Database, clock: Clock) -> Plan:
    if scenario.spec.source and scenario.spec.source.is_live:
        from rig.live.plan import plan_live

        return plan_live(scenario, database, clock)
    return plan_run(scenario, database)


def _mirrors(options: Options, bench: Bench | None) -> list[Mirror]:
    found = []
    for key, module in (("influx", influx), ("mqtt", mqtt)):
        url = getattr(options, key)
        if url is None and bench and getattr(bench.spec, key) is not None:
            with bench.at(key):
                found.append(module.open_mirror(getattr(bench.spec, key)))
        else:
            found.append(module.open_mirror(url))
    return [mirror for mirror in found if mirror]


def with_options(scenario: Scenario, options: Options) -> Scenario:
    """The scenario as it will be run and stored, with every path made absolute."""
    changes: dict[str, Any] = {"name": scenario.name, "references": anchored_references(scenario)}
    changes["protection"] = anchored_protection(scenario)
    if options.duration_s is not None:
        if not (math.isfinite(options.duration_s) and 1e-4 <= options.duration_s <= MAX_DURATION_S):
            raise InputError(
                f"the duration is {options.duration_s:g} s; give one from 0.0001 s to 7 days"
            )
        if cut := scenario.spec.cut:
            to_s = min(cut.to_s, cut.from_s + options.duration_s)
            changes["cut"] = cut.model_copy(update={"to_s": to_s})
        else:
            changes["duration_s"] = float(options.duration_s)
    changes["plant"] = anchored_plant(scenario)
    changes["baseline"] = anchored_baseline(scenario)
    changes["source"] = anchored_source(scenario, options.source, options.columns, options.units)
    if options.after and (source := changes["source"]) and source.fleet:
        # A campaign may have named the vehicle after its folder, and another name is forgotten.
        trip = Run(Path(options.after)).manifest.trip
        fleet = source.fleet.model_copy(
            update={"vehicle": source.fleet.vehicle or (trip and trip.vehicle)}
        )
        changes["source"] = source.model_copy(update={"fleet": fleet})
    return replace(scenario, spec=scenario.spec.model_copy(update=changes))


def _manifest(
    scenario: Scenario, database: Database, plan: Plan, clock: Clock, ecu: str
) -> Manifest:
    spec = scenario.spec
    return Manifest(
        scenario=scenario.name,
        parameters=scenario.parameters,
        started_utc="",
        clock=clock,
        ecu=ecu,
        seed=spec.seed,
        duration_ns=plan.duration_ns,
        bitrate=plan.wires[0].bitrate,
        data_bitrate=plan.wires[0].data_bitrate,
        buses=[
            BusInfo(name=name, bitrate=wire.bitrate, data_bitrate=wire.data_bitrate)
            for name, wire in zip([spec.bus.name or MAIN_BUS, *spec.buses], plan.wires, strict=True)
        ],
        frame_width=plan.frame_width,
        planned_frames=plan.frame_count,
        timing_resolution_ns=RESOLUTION_NS if clock == "real" else 0,
        periods_ns=plan.periods_ns,
        signal_origins=plan.origins,
        references=try_references(scenario, database, plan),
        inputs=[],
        versions=recorder.versions(),
        warnings=[*scenario.warnings, *database.warnings, *plan.warnings],
        replay=plan.replay,
        faults=list(plan.faults),
    )


def _buses_with_fd(plan: Plan) -> set[int]:
    if plan.replay is None or plan.frame_width <= 8:
        return {own.slot.message.bus for own in plan.streams.values() if own.slot.message.fd}
    found: set[int] = set()
    for _, frames in plan.chunks():
        found.update(frames["bus"][frames["flags"] & FD != 0].tolist())
    return found


def _describe_bench(manifest: Manifest, fitting: Fitting) -> None:
    spec = fitting.bench.spec
    adapters = [spec.buses[name] for name in fitting.buses]
    manifest.bench = fitting.bench.name
    manifest.ecu_shares_host = spec.emulator is not None
    manifest.timing_resolution_ns += to_ns(max(adapter.latency_s for adapter in adapters))
    if any(adapter.data_bitrate for adapter in adapters):
        manifest.frame_width = 64  # the ECU may send long frames that the DBC does not know
    for bus, adapter in zip(manifest.buses, adapters, strict=True):
        bus.adapter = adapter.label
