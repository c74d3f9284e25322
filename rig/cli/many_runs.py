"""`rig run` with workers: campaigns, and scenarios side by side."""

import os
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from rig import runner
from rig.campaign.outline import outline_of
from rig.cli import EXIT_STATUS, runs
from rig.cli.campaigns import run_campaign
from rig.cli.output import prints_to_stderr, warn
from rig.crew import cluster, open_crew
from rig.crew.suite import run_side_by_side
from rig.crew.tasks import run_task
from rig.errors import InputError
from rig.scenario import suite
from rig.scenario.load import Scenario
from rig.score.finding import Verdict, worst


@dataclass(frozen=True)
class Workers:
    jobs: int | None
    scheduler: str | None

    def require_fit(self, options: runner.Options) -> None:
        if self.scheduler is not None:
            if self.jobs is not None:
                raise InputError("give --jobs or --scheduler, not both")
            cluster.require_usable(self.scheduler)
        if options.bench and (self.scheduler or (self.jobs or 1) > 1):
            raise InputError("a bench has one ECU; leave out --jobs and --scheduler")
        if options.clock == "real" and (self.jobs or 1) > max((os.cpu_count() or 1) // 2, 1):
            warn(["on the real clock a run needs two cores; expect inconclusive verdicts"])


def run_campaigns(
    names: Sequence[str],
    options: runner.Options,
    out: Path,
    as_json: bool,
    tags: Sequence[str],
    workers: Workers,
    may_resume: bool,
) -> int:
    workers.require_fit(options)
    verdicts: list[Verdict] = []
    with suppress(KeyboardInterrupt):
        with prints_to_stderr():
            folder = Path(options.source or "")
            outlines = [outline_of(own, options, folder) for own in _scenarios(names, tags)]
        with closing(open_crew(workers.jobs or 1, workers.scheduler)) as crew:
            for outline in outlines:
                verdict, is_whole = run_campaign(
                    outline, crew, out, as_json=as_json, may_resume=may_resume
                )
                verdicts.append(verdict)
                if not is_whole:
                    break
        return EXIT_STATUS[worst(verdicts)]
    return EXIT_STATUS[worst([*verdicts, "inconclusive"])]


def run_suite(
    names: Sequence[str],
    options: runner.Options,
    out: Path,
    as_json: bool,
    tags: Sequence[str],
    workers: Workers,
) -> int:
    workers.require_fit(options)
    verdicts: list[Verdict] = []
    with suppress(KeyboardInterrupt):
        with prints_to_stderr():
            scenarios = _scenarios(names, tags)
            runs.require_baseline(scenarios, options)
            if workers.scheduler and (own := next((s for s in scenarios if s.spec.baseline), None)):
                raise InputError(f"{own.name} has a baseline, which is on this host; use --jobs")
            tasks = []
            for scenario in scenarios:
                prepared = runner.prepare(scenario, options)
                task = run_task(scenario, options) | {"memories": prepared.memories}
                tasks.append((task, prepared.manifest))
        with closing(run_side_by_side(tasks, out, workers.jobs or 1, workers.scheduler)) as results:
            for result in results:
                warn(result["warnings"])
                verdicts.append(runs.show(result, as_json))
        runs.index(out, len(verdicts), as_json)
        return EXIT_STATUS[worst(verdicts)]
    return EXIT_STATUS[worst([*verdicts, "inconclusive"])]


def _scenarios(names: Sequence[str], tags: Sequence[str]) -> list[Scenario]:
    return suite.tagged([scenario for name in names for scenario in suite.find(name)], tags)
