"""Takes a scenario through the four stages."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast, get_args

from rig.codec.database import Database
from rig.ecu.builds import anchored_build, check_build
from rig.errors import EcuFailure, InputError, RigFault, unknown
from rig.plan.plan import Plan
from rig.plan.source import anchored_source, plan_run
from rig.play.job import Job
from rig.play.stopwatch import RESOLUTION_NS
from rig.record import recorder
from rig.record.layout import write_atomically
from rig.record.manifest import MAIN_BUS, BusInfo, Clock, Manifest, Role
from rig.record.run import Run
from rig.reference.setup import anchored_references, reference_file, try_references
from rig.report.page import REPORT_NAME, render_report
from rig.scenario.load import Scenario, load_scenario, locate
from rig.score.checks import bind_checks
from rig.score.result import score
from rig.sources.trip import MAX_DURATION_S

PathLike = str | os.PathLike[str]
Result = dict[str, Any]

RESULT_NAME = "result.json"


@dataclass(frozen=True)
class Options:
    source: PathLike | None = None
    ecu: str = "nominal"
    clock: str = "virtual"
    duration_s: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Prepared:
    """A run whose input has been checked in full, and of which nothing has been sent."""

    plan: Plan
    database: Database
    build: str
    manifest: Manifest
    inputs: list[tuple[Role, Path]]


def run_scenario(
    scenario: PathLike,
    *,
    source: PathLike | None = None,
    ecu: str = "nominal",
    clock: str = "virtual",
    duration_s: float | None = None,
    out: PathLike = "runs",
) -> Result:
    """Run a scenario file or a bundled scenario, and return what result.json holds."""
    path = locate("scenario", os.fspath(scenario), Path())
    return execute(prepare(path, Options(source, ecu, clock, duration_s)), Path(out))


def score_run(run: PathLike, *, scenario: PathLike | None = None) -> Result:
    """Score a run folder again, with its own checks or those of another scenario."""
    stored = Run(Path(run))
    other = None
    folder = stored.layout.path
    if scenario is not None:
        other = load_scenario(locate("scenario", os.fspath(scenario), Path()))
        folder /= "rescored"  # the run's own verdict stays as it was
    scored = score(stored, other)
    result = scored.fields() | {"report": str(folder / REPORT_NAME)}
    try:
        folder.mkdir(exist_ok=True)
        write_atomically(folder / RESULT_NAME, json.dumps(result, indent=2) + "\n")
        write_atomically(folder / REPORT_NAME, render_report(scored, result))
    except OSError as error:
        warning = f"{folder}: the result and the report were not saved ({error.strerror})"
        result |= {"report": None, "warnings": [*result["warnings"], warning]}
    return result


def prepare(given: Path | Scenario, options: Options) -> Prepared:
    if options.clock not in get_args(Clock):
        raise InputError(unknown("clock", options.clock, get_args(Clock)))
    scenario = _with_options(load_scenario(given) if isinstance(given, Path) else given, options)
    spec = scenario.spec
    database = scenario.open_database()
    plan = plan_run(scenario, database)
    references = try_references(scenario, database, plan)
    manifest = Manifest(
        scenario=scenario.name,
        started_utc="",
        clock=cast(Clock, options.clock),
        ecu=options.ecu,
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
        timing_resolution_ns=RESOLUTION_NS if options.clock == "real" else 0,
        periods_ns=plan.periods_ns,
        signal_origins=plan.origins,
        references=references,
        inputs=[],
        versions=recorder.versions(),
        warnings=[*scenario.warnings, *database.warnings, *plan.warnings],
        replay=plan.replay,
    )
    bind_checks(scenario, database, manifest, spec.references)
    build = anchored_build(options.ecu)
    inputs: list[tuple[Role, Path | None]] = [("scenario", file) for file in scenario.files]
    inputs += [("dbc", bus.path) for bus in database.buses]
    inputs += [("source", file) for file in plan.source_files]
    inputs += [("reference", reference_file(own)) for own in spec.references.values()]
    inputs += [("ecu", file) for file in check_build(build, database.definition, spec.seed)]
    files = [(role, file) for role, file in inputs if file]
    return Prepared(plan, database, build, manifest, files)


def execute(
    prepared: Prepared,
    out: Path,
    on_progress: Callable[[float], None] = lambda played_s: None,
    on_interrupt: Callable[[Result], None] = lambda result: None,
) -> Result:
    """After Ctrl-C the folder is closed and scored, and `KeyboardInterrupt` raised again."""
    started_utc = datetime.now(UTC).isoformat(timespec="milliseconds")
    manifest = prepared.manifest.model_copy(update={"started_utc": started_utc})
    plan = prepared.plan
    layout = recorder.create_run(
        out, manifest, plan.scenario.spec, prepared.inputs, plan.baseline()
    )
    try:
        _play(Job(prepared.plan, prepared.database, prepared.build, layout, manifest, on_progress))
        manifest.state = "complete"
    except KeyboardInterrupt:
        manifest.state = "interrupted"
    except EcuFailure as failure:
        manifest.state, manifest.cause = "ecu_failed", str(failure)
    except (RigFault, InputError, OSError) as fault:
        manifest.state, manifest.cause = "error", str(fault)
    try:
        recorder.finish_run(layout, manifest)
    except OSError as error:
        raise RigFault(
            f"{layout.path}: the run could not be closed ({error.strerror or error}); "
            "'rig score' reads what it holds"
        ) from None
    result = score_run(layout.path)
    if manifest.state == "interrupted":
        on_interrupt(result)
        raise KeyboardInterrupt
    return result


def _play(job: Job) -> None:
    if job.manifest.clock == "real":
        from rig.play.real import play_real

        play_real(job)
    else:
        from rig.play.virtual import play_virtual

        play_virtual(job)


def _with_options(scenario: Scenario, options: Options) -> Scenario:
    """The scenario as it will be run and stored, with every path made absolute."""
    changes: dict[str, Any] = {"name": scenario.name, "references": anchored_references(scenario)}
    if options.duration_s is not None:
        if not (math.isfinite(options.duration_s) and 1e-4 <= options.duration_s <= MAX_DURATION_S):
            raise InputError(
                f"the duration is {options.duration_s:g} s; give one from 0.0001 s to 7 days"
            )
        changes["duration_s"] = float(options.duration_s)
    changes["source"] = anchored_source(scenario, options.source, options.columns, options.units)
    return replace(scenario, spec=scenario.spec.model_copy(update=changes))
