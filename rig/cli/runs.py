"""`rig run` and `rig score`."""

import json
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rig import discovery, runner
from rig.cli import EXIT_STATUS
from rig.cli.output import prints_to_stderr, warn
from rig.errors import InputError
from rig.frames import NS_PER_S
from rig.report import terminal
from rig.report.index import refresh_index
from rig.scenario import suite
from rig.scenario.load import Scenario
from rig.score.finding import Verdict, worst


def run_all(
    names: Sequence[str | Scenario],
    options: runner.Options,
    out: Path,
    as_json: bool,
    tags: Sequence[str] = (),
) -> int:
    verdicts: list[Verdict] = []
    interrupted: list[runner.Result] = []
    with suppress(KeyboardInterrupt):
        with prints_to_stderr():
            # A typing error in the last scenario must not wait for the first to finish.
            found = [scenario for name in names for scenario in _scenarios(name)]
            found = suite.tagged(found, tags)
            queue = [runner.prepare(scenario, options) for scenario in found]
        require_baseline(found, options)
        while queue:
            prepared = queue.pop(0)
            manifest = prepared.manifest
            warn(manifest.warnings)
            bar = terminal.progress_bar(manifest.scenario, manifest.duration_ns / NS_PER_S)
            said = len(manifest.warnings)
            with prints_to_stderr(), bar as on_progress:
                result = runner.execute(prepared, out, on_progress, interrupted.append)
            warn(result["warnings"][said:])
            verdicts.append(show(result, as_json))
        index(out, len(verdicts), as_json)
        return EXIT_STATUS[worst(verdicts)]
    for result in interrupted:
        warn(result["warnings"][said:])
        verdicts.append(show(result, as_json))
    return EXIT_STATUS[worst([*verdicts, "inconclusive"])]


def require_baseline(scenarios: Sequence[Scenario], options: runner.Options) -> None:
    if options.accept and not any(scenario.spec.baseline for scenario in scenarios):
        raise InputError("--accept: no scenario has the key baseline; add baseline: baselines")


def score_all(path: Path, scenario: str | None, as_json: bool) -> int:
    runs = []
    if path.is_dir() and not discovery.is_run_folder(path):
        visible = (child for child in sorted(path.iterdir()) if not child.name.startswith("."))
        runs = [child for child in visible if discovery.is_run_folder(child)]
    verdicts = []
    for run in runs or [path]:
        result = runner.score_run(run, scenario=scenario)
        warn(result["warnings"])
        verdicts.append(show(result, as_json))
    if runs and scenario is None:
        index(path, 1, as_json)
    return EXIT_STATUS[worst(verdicts)]


def index(out: Path, new_runs: int, as_json: bool) -> None:
    warnings: list[str] = []
    page = refresh_index(out, warnings)
    if not as_json and (page or new_runs > 1):
        print(f"Index: {page}" if page else f"All on one page: rig index {shlex.quote(str(out))}")
    warn(warnings)


def _scenarios(name: str | Scenario) -> list[Scenario]:
    return [name] if isinstance(name, Scenario) else suite.find(name)


def show(result: runner.Result, as_json: bool) -> Verdict:
    if as_json:
        print(json.dumps(result), flush=True)
    else:
        terminal.print_summary(result)
    verdict: Verdict = result["verdict"]
    return verdict
