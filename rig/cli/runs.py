"""`rig run` and `rig score`."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rig import bundled, discovery, runner
from rig.cli import EXIT_STATUS
from rig.cli.output import prints_to_stderr, warn
from rig.errors import InputError
from rig.frames import NS_PER_S
from rig.report import terminal
from rig.scenario.load import Scenario, locate
from rig.score.finding import Verdict, worst


def run_all(
    names: Sequence[str | Scenario], options: runner.Options, out: Path, as_json: bool
) -> int:
    verdicts: list[Verdict] = []
    interrupted: list[runner.Result] = []
    with suppress(KeyboardInterrupt):
        with prints_to_stderr():
            # A typing error in the last scenario must not wait for the first to finish.
            queue = [runner.prepare(path, options) for name in names for path in _scenarios(name)]
        while queue:
            prepared = queue.pop(0)
            manifest = prepared.manifest
            warn(manifest.warnings)
            bar = terminal.progress_bar(manifest.scenario, manifest.duration_ns / NS_PER_S)
            said = len(manifest.warnings)
            with prints_to_stderr(), bar as on_progress:
                result = runner.execute(prepared, out, on_progress, interrupted.append)
            warn(result["warnings"][said:])
            verdicts.append(_show(result, as_json))
        return EXIT_STATUS[worst(verdicts)]
    for result in interrupted:
        warn(result["warnings"][said:])
        verdicts.append(_show(result, as_json))
    return EXIT_STATUS[worst([*verdicts, "inconclusive"])]


def score_all(path: Path, scenario: str | None, as_json: bool) -> int:
    runs = []
    if path.is_dir() and not discovery.is_run_folder(path):
        visible = (child for child in sorted(path.iterdir()) if not child.name.startswith("."))
        runs = [child for child in visible if discovery.is_run_folder(child)]
    verdicts = []
    for run in runs or [path]:
        result = runner.score_run(run, scenario=scenario)
        warn(result["warnings"])
        verdicts.append(_show(result, as_json))
    return EXIT_STATUS[worst(verdicts)]


def _scenarios(name: str | Scenario) -> Sequence[Path | Scenario]:
    if isinstance(name, Scenario):
        return [name]
    found = discovery.scenarios_in(Path(name)) if Path(name).is_dir() else None
    # A folder of results called udds does not hide the bundled scenario.
    if found == [] and name not in bundled.files("scenario"):
        raise InputError(f"{name}: no scenario in this folder; one has the line 'hilrig: 1'")
    return found or [locate("scenario", name, Path())]


def _show(result: runner.Result, as_json: bool) -> Verdict:
    if as_json:
        print(json.dumps(result), flush=True)
    else:
        terminal.print_summary(result)
    verdict: Verdict = result["verdict"]
    return verdict
