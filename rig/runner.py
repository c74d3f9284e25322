"""Takes a scenario through the four stages."""

import json
import os
import uuid
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rig import memory
from rig.codec.message import MessageCodec
from rig.errors import EcuFailure, InputError, RigFault
from rig.loop.loop import Loop
from rig.play.job import Job
from rig.preparation import Options as Options
from rig.preparation import PathLike, Prepared
from rig.preparation import prepare as prepare
from rig.protection.profiles import Protection
from rig.record import recorder
from rig.record.baseline import StoredBaseline
from rig.record.checksums import record_checksums
from rig.record.layout import Layout, write_atomically
from rig.record.manifest import Manifest
from rig.record.run import Run
from rig.report.page import REPORT_NAME, SHARED_SCRIPT, render_report
from rig.scenario.load import load_scenario, load_scenarios, locate
from rig.score.result import Score, score

Result = dict[str, Any]

RESULT_NAME = "result.json"


def run_scenario(
    scenario: PathLike,
    *,
    source: PathLike | None = None,
    ecu: PathLike | None = None,
    clock: str | None = None,
    duration_s: float | None = None,
    out: PathLike = "runs",
    bench: PathLike | None = None,
    influx: str | None = None,
    mqtt: str | None = None,
    parameters: Mapping[str, object] | None = None,
    accept: bool = False,
) -> Result:
    """Run a scenario file or a bundled scenario, and return what result.json holds."""
    path = locate("scenario", os.fspath(scenario), Path())
    build = None if ecu is None else os.fspath(ecu)
    options = Options(
        source, build, clock, duration_s, bench=bench, influx=influx, mqtt=mqtt, accept=accept
    )
    return execute(prepare(load_scenario(path, parameters), options), Path(out))


def score_run(run: PathLike, *, scenario: PathLike | None = None) -> Result:
    """Score a run folder again, with its own checks or those of another scenario."""
    stored = Run(Path(run))
    other = None
    folder = stored.layout.path
    if scenario is not None:
        path = locate("scenario", os.fspath(scenario), Path())
        varied, own = load_scenarios(path)[0].parameters, stored.manifest.parameters
        other = load_scenario(path, {name: own[name] for name in varied if name in own})
        folder /= "rescored"  # the run's own verdict stays as it was
    is_in_campaign = stored.manifest.trip is not None and (folder / SHARED_SCRIPT).is_file()
    return _saved(score(stored, other), folder, shares_script=is_in_campaign)


def _saved(scored: Score, folder: Path, *, shares_script: bool) -> Result:
    result = scored.fields() | {"report": str(folder / REPORT_NAME)}
    try:
        folder.mkdir(exist_ok=True)
        write_atomically(folder / RESULT_NAME, json.dumps(result, indent=2) + "\n")
        write_atomically(folder / REPORT_NAME, render_report(scored, result, shares_script))
    except OSError as error:
        warning = f"{folder}: the result and the report were not saved ({error.strerror})"
        result |= {"report": None, "warnings": [*result["warnings"], warning]}
    return result


def execute(
    prepared: Prepared,
    out: Path,
    on_progress: Callable[[float], None] = lambda played_s: None,
    on_interrupt: Callable[[Result], None] = lambda result: None,
    *,
    report: bool = True,
) -> Result:
    """After Ctrl-C the folder is closed and scored, and `KeyboardInterrupt` raised again.

    Without `report`, neither the page nor result.json is written.
    """
    started_utc = datetime.now(UTC).isoformat(timespec="milliseconds")
    own = {"started_utc": started_utc, "id": uuid.uuid4().hex}
    manifest, plan = prepared.manifest.model_copy(update=own, deep=True), prepared.plan
    stored = prepared.baseline
    baseline = stored.frames(manifest) if stored else plan.baseline()
    layout = recorder.create_run(out, manifest, plan.scenario.spec, prepared.inputs, baseline)
    result, unsent, is_interrupted = None, [], False
    try:
        _play(prepared, layout, manifest, on_progress)
        result = _close(layout, manifest, report)
    finally:
        for mirror in prepared.mirrors:
            try:
                unsent += mirror.finish(result)
            except KeyboardInterrupt:
                is_interrupted = True
                unsent.append("a mirror was stopped before it had sent everything")
    result["warnings"] += unsent
    if is_interrupted or manifest.state == "interrupted":
        on_interrupt(result)
        raise KeyboardInterrupt
    if stored and stored.run is None:
        _accept(stored, result)
    return result


def _accept(stored: StoredBaseline, result: Result) -> None:
    if result["verdict"] == "pass":
        stored.accept(Path(result["path"]))
        result["accepted"] = str(stored.folder)
    else:
        result["accepted"] = None
        result["warnings"].append("the run was not accepted as the baseline, since it is no pass")


def _play(
    prepared: Prepared, layout: Layout, manifest: Manifest, on_progress: Callable[[float], None]
) -> None:
    """Leaves in the manifest how the run ended."""
    plan, database = prepared.plan, prepared.database
    job = Job(
        plan,
        database,
        prepared.build,
        prepared.fitting,
        layout,
        manifest,
        on_progress,
        prepared.mutant,
    )
    loop = prepared.loop
    try:
        memory.hand_over(layout.path, prepared.memories)
        if loop or plan.scenario.spec.plant:
            loop = loop or Loop(plan, database)
            job = replace(job, plan=loop.attach(layout, manifest), is_closed_loop=True)
        for mirror in prepared.mirrors:
            mirror.start(layout)
        if manifest.clock == "real":
            from rig.play.real import play_real

            play_real(job)
        else:
            from rig.play.virtual import play_virtual

            play_virtual(job)
        manifest.state = "complete"
    except KeyboardInterrupt:
        manifest.state = "interrupted"
    except EcuFailure as failure:
        manifest.state, manifest.cause = "ecu_failed", str(failure)
    except (RigFault, InputError, OSError) as fault:
        manifest.state, manifest.cause = "error", str(fault)
    try:
        if loop:
            loop.close()
        record_checksums(layout, _checked_functions(prepared))
    except (InputError, OSError) as fault:
        manifest.state, manifest.cause = "error", manifest.cause or str(fault)


def _checked_functions(prepared: Prepared) -> dict[tuple[MessageCodec, bool], Protection]:
    plan, checks = prepared.plan, prepared.plan.scenario.spec.checks.values()
    return {
        (prepared.database.message(name), name not in plan.periods_ns): own
        for name, own in plan.protections.items()
        if own.function and (plan.replay or name not in plan.periods_ns)
        if any(check.kind == "protection" for check in checks)
    }


def _close(layout: Layout, manifest: Manifest, report: bool) -> Result:
    try:
        recorder.finish_run(layout, manifest)
    except OSError as error:
        raise RigFault(
            f"{layout.path}: the run could not be closed ({error.strerror or error}); "
            "'rig score' reads what it holds"
        ) from None
    scored = score(Run(layout.path))
    if not report:
        return scored.fields() | {"report": None}
    return _saved(scored, layout.path, shares_script=manifest.trip is not None)
