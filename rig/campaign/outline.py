"""What a campaign will run. It is tried on one trip, so that a typing error does not wait."""

import hashlib
import json
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import rig
from rig import memory
from rig.crew import Task
from rig.crew.parcel import files_named, with_neighbours
from rig.crew.tasks import list_trips, run_task, survey_task
from rig.errors import InputError
from rig.logs.formats import LOG_SUFFIXES
from rig.preparation import Options, Prepared, adapting, prepare
from rig.record.layout import sha256_of
from rig.record.manifest import Manifest
from rig.scenario.check_specs import IntervalSpec
from rig.scenario.load import Scenario
from rig.sources.folders import files_in
from rig.sources.records import SUFFIXES

TRIP_SUFFIXES = (*SUFFIXES, *LOG_SUFFIXES)
_TRIED_FILES = 20


@dataclass(frozen=True)
class Outline:
    folder: Path
    task: Task
    """Of any trip, but for its source's file."""
    manifest: Manifest
    is_chained: bool
    """A vehicle's trips follow one another, each with the memory of the one before."""
    intervals: dict[str, IntervalSpec]
    identity: str
    """The same while the scenario, its files, the build and the folder are."""
    warnings: list[str]


def outline_of(scenario: Scenario, options: Options, folder: Path) -> Outline:
    if scenario.spec.baseline or options.accept or options.after:
        raise InputError(
            f"{scenario.name}: a campaign takes no baseline, --accept or --after; 'rig compare' "
            "compares two campaigns trip by trip"
        )
    folder = folder.resolve()
    task, prepared = _tried(scenario, options, folder)
    task["spec"]["source"]["file"] = ""
    owners, warnings = adapting(prepared), []
    # A bench's ECU keeps its own memory.
    is_chained = memory.ECU in owners or bool(owners and prepared.fitting)
    if owners and not is_chained:
        warnings.append(
            f"{prepared.manifest.ecu} keeps no memory from run to run, so the references also "
            "begin each trip afresh"
        )
    checks = scenario.spec.checks.items()
    intervals = {name: own for name, own in checks if isinstance(own, IntervalSpec)}
    identity = _identity(task, prepared, folder)
    return Outline(folder, task, prepared.manifest, is_chained, intervals, identity, warnings)


def _tried(scenario: Scenario, options: Options, folder: Path) -> tuple[Task, Prepared]:
    count = sum(1 for _ in files_in(folder, TRIP_SUFFIXES))
    problems: Counter[str] = Counter()
    step = -(-count // _TRIED_FILES)
    for number, file in enumerate(files_in(folder, TRIP_SUFFIXES)):
        if number % step:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            try:
                task = run_task(scenario, replace(options, source=file.path))
                pieces = list_trips(survey_task(file.path, task["spec"]), Path(scratch))
            except InputError as error:
                problems[str(error)] += 1
                continue
            for piece in pieces[:3]:
                path = Path(scratch, piece["file"]) if piece["file"] else file.path
                try:
                    return task, prepare(scenario, replace(options, source=path))
                except InputError as error:
                    problems[str(error).replace(str(path), str(file.path))] += 1
    # A fault of the scenario is the same with every file.
    problem, times = problems.most_common(1)[0]
    tried = f" (no trip of the {len(range(0, count, step))} files tried can be run)"
    raise InputError(problem + tried * (times == 1 and count > 1))


def _identity(task: Task, prepared: Prepared, folder: Path) -> str:
    files = {file for path in files_named(task).values() for file in with_neighbours(path)}
    files |= {path for role, path in prepared.inputs if role != "source"}
    run = {key: value for key, value in task["run"].items() if key not in ("influx", "mqtt")}
    parts = [rig.__version__, str(folder), task["spec"], run, sorted(map(sha256_of, files))]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
