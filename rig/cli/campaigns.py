"""`rig run --source FOLDER`."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

from rig.campaign.coordinator import Coordinator
from rig.campaign.folder import Folder, opened
from rig.campaign.ledger import Ledger
from rig.campaign.outline import TRIP_SUFFIXES, Outline
from rig.campaign.summary import write_summary
from rig.cli.output import warn
from rig.crew import Crew
from rig.errors import HilrigError, RigFault
from rig.report.terminal import progress_bar
from rig.runner import Result
from rig.score.finding import Verdict
from rig.sources.folders import NO_VEHICLE, files_in

_SHOWN_TRIPS, _SHOWN_WARNINGS = 20, 10


def run_campaign(
    outline: Outline, crew: Crew, out: Path, *, as_json: bool, may_resume: bool
) -> tuple[Verdict, bool]:
    """Also says whether it got to its end."""
    warnings = list(outline.warnings)
    with opened(outline, out, warnings, may_resume=may_resume) as folder:
        warn(warnings)
        try:
            with closing(Ledger(folder.path / "ledger.sqlite")) as ledger:
                cause, is_fault = None, False
                try:
                    _conduct(outline, folder, ledger, crew, _Printer(as_json))
                except KeyboardInterrupt:
                    cause = "it was interrupted"
                except HilrigError as error:
                    cause, is_fault = str(error), True
                if cause:
                    crew.close()
                    ledger.drop_unsaved()
                fields = write_summary(outline, folder, ledger, cause, is_fault=is_fault)
        except (OSError, sqlite3.Error) as error:
            raise RigFault(
                f"{folder.path}: the campaign cannot be stored ({error}); the same command "
                "resumes it, and --fresh begins anew"
            ) from None
    kinds = [
        f"{own['trips']:,} trip(s), for example: {own['example']}" for own in fields["warnings"]
    ]
    warn(kinds[:_SHOWN_WARNINGS])
    warn(["the summary has more"] * (len(kinds) > _SHOWN_WARNINGS))
    print(_closing_text(fields), file=sys.stderr if as_json else sys.stdout)
    return fields["verdict"], cause is None


class _Printer:
    def __init__(self, as_json: bool) -> None:
        self._as_json, self._shown = as_json, 0

    def __call__(self, result: Result) -> None:
        if self._as_json:
            print(json.dumps(result), flush=True)
        elif result["verdict"] != "pass":
            self._shown += 1
            names = [own["name"] for own in result["checks"] if own["verdict"] != "pass"]
            line = f"{result['verdict'].upper()} {result['trip']}: "
            if self._shown <= _SHOWN_TRIPS:
                print(line + (result["cause"] or ", ".join(names)), flush=True)
            elif self._shown == _SHOWN_TRIPS + 1:
                print("More did not pass; the summary will list them.", flush=True)


def _conduct(outline: Outline, folder: Folder, ledger: Ledger, crew: Crew, show: _Printer) -> None:
    changed, stale_runs = ledger.list_files(files_in(outline.folder, TRIP_SUFFIXES))
    for run in stale_runs:
        shutil.rmtree(folder.path / run, ignore_errors=True)
    counts = ledger.counts()
    if folder.is_resumed:
        done = counts["trips"] - counts["waiting"]
        print(f"Resuming {folder.path}, with {done:,} trip(s) done.", file=sys.stderr)
        warn([f"{changed:,} file(s) changed or went away; their runs are void"] * bool(changed))
    coordinator, steps = Coordinator(outline, folder, ledger, crew), count(1)
    with progress_bar("Reading", counts["unread_files"], "files") as on_progress:
        coordinator.survey(lambda: on_progress(next(steps)))
    counts = ledger.counts()
    if outline.is_chained and counts["unnamed_files"] > 1:
        warn([f"{counts['unnamed_files']:,} {NO_VEHICLE}"])
    for trip in ledger.ended():
        show(trip.result)
    with progress_bar(outline.manifest.scenario, counts["trips"], "trips") as on_progress:
        for done, result in enumerate(coordinator.play(), counts["trips"] - counts["waiting"] + 1):
            show(result)
            on_progress(done)


def _closing_text(fields: dict[str, Any]) -> str:
    lines = [f"{own['name']}, over all trips: {own['message']}" for own in fields["checks"]]
    if fields["run_again"]:
        lines.append(f"{fields['run_again']:,} trip(s) were taken over from a lost worker")
    if fields["cause"]:
        lines.append(f"Stopped: {fields['cause']}. The same command resumes it.")
    counts = [f"{number:,} {name}" for name, number in fields["verdicts"].items() if number]
    counts += [f"{fields['waiting']:,} to go"] * bool(fields["waiting"])
    counts += [
        f"{own['name']} over all: {own['verdict']}"
        for own in fields["checks"]
        if own["verdict"] != "pass"
    ]
    title = f"{fields['verdict'].upper()} {fields['scenario']} against {fields['ecu']}"
    total = f"{title}, {fields['trips']:,} trip(s)" + f": {', '.join(counts)}" * bool(counts)
    return "\n".join([*lines, f"Summary: {fields['summary']}", total])
