"""What a worker's process does: python -m rig.own_process rig.crew.tasks."""

import os
import time
import traceback
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rig import runner
from rig.crew import Task
from rig.crew.parcel import renamed
from rig.errors import HilrigError, InputError
from rig.play import child
from rig.preparation import Options, with_options
from rig.record import recorder
from rig.record.layout import Layout
from rig.record.manifest import CampaignTrip, read_manifest
from rig.scenario.document import read_document
from rig.scenario.load import Scenario, compose_scenario
from rig.sources.pieces import survey

_BEAT_S = 1.0


def run_task(scenario: Scenario, options: Options) -> Task:
    """The scenario with the options applied and every path absolute, so that it runs anywhere."""
    anchored = with_options(scenario, options).spec
    spec = anchored.model_dump(mode="json", exclude_none=True, exclude={"extends"})
    spec["dbc"] = str(scenario.locate("dbc", anchored.dbc, "dbc").resolve())
    for name, bus in spec["buses"].items():
        bus["dbc"] = str(scenario.locate("dbc", bus["dbc"], "buses", name, "dbc").resolve())
    bench = None if options.bench is None else os.fspath(options.bench)
    # What `with_options` has put into the scenario must not be applied twice.
    rest = replace(options, source=None, duration_s=None, columns={}, units={}, after=None)
    return {
        "kind": "run",
        "spec": spec,
        "files": [str(path.resolve()) for path in scenario.files],
        "parameters": scenario.parameters,
        "warnings": scenario.warnings,
        "run": asdict(replace(rest, bench=bench)),
    }


def survey_task(path: Path, spec: dict[str, Any]) -> Task:
    source = spec["source"]
    fleet = source.get("fleet")
    return {
        "kind": "survey",
        "file": str(path.resolve()),
        "columns": source["columns"],
        "units": source["units"],
        "is_fleet": fleet is not None,
        "stop_s": (fleet or {}).get("stop_s"),
    }


def run(task: Task, out: Path, beat: Callable[[float], None]) -> runner.Result:
    scenario = replace(
        compose_scenario(task["spec"], None),
        files=list(map(Path, task["files"])),
        parameters=task["parameters"],
        warnings=task["warnings"],
    )
    prepared = runner.prepare(scenario, Options(**task["run"]))
    origins: dict[str, str] = task.get("origins", {})
    prepared.manifest.ecu = renamed(prepared.manifest.ecu, origins.get)
    if trip := task.get("trip"):
        prepared.manifest.trip = CampaignTrip(**trip)
    result = runner.execute(replace(prepared, memories=task.get("memories", {})), out, beat)
    if origins:
        # The stored scenario must name the user's files, not a worker's passing copies.
        layout = Layout(Path(result["path"]))
        fields = renamed(read_document(layout.scenario, []).plain(), origins.get)
        recorder.replace_scenario(layout, read_manifest(layout.manifest), fields)
    return result


def list_trips(task: Task, out: Path) -> list[dict[str, Any]]:
    pieces = survey(
        Path(task["file"]), task["columns"], task["units"], task["is_fleet"], task["stop_s"], out
    )
    return [asdict(piece) for piece in pieces]


def main(link: child.Link) -> None:
    last_s = 0.0

    def beat(played_s: float) -> None:
        nonlocal last_s
        if time.monotonic() - last_s > _BEAT_S:
            last_s = time.monotonic()
            link.send(played_s=played_s)

    while True:
        message = link.receive()
        task, out = message["task"], Path(message["out"])
        try:
            link.send(
                value=run(task, out, beat) if task["kind"] == "run" else list_trips(task, out)
            )
        except HilrigError as error:
            is_bad_input = isinstance(error, InputError)
            is_fatal = task["kind"] == "survey" and not is_bad_input
            link.send(error=str(error), is_bad_input=is_bad_input, is_fatal=is_fatal)
        except Exception as error:
            traceback.print_exc()
            link.send(error=f"a fault in hilrig, please report it: {error!r}")


if __name__ == "__main__":
    child.serve(main)
