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
from rig.crew import Task, cluster, open_crew
from rig.crew.suite import run_side_by_side
from rig.crew.tasks import run_task
from rig.errors import InputError
from rig.record.manifest import Manifest
from rig.scenario import suite
from rig.scenario.load import Scenario
from rig.score.finding import Verdict, worst


@dataclass(frozen=True)
class Request:
    names: Sequence[str]
    tags: Sequence[str]
    options: runner.Options
    out: Path
    as_json: bool
    jobs: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.scheduler is not None:
            if self.jobs is not None:
                raise InputError("give --jobs or --scheduler, not both")
            cluster.require_usable(self.scheduler)
        if self.options.bench and (self.scheduler or (self.jobs or 1) > 1):
            raise InputError("a bench has one ECU; leave out --jobs and --scheduler")
        if self.options.clock == "real" and (self.jobs or 1) > max((os.cpu_count() or 1) // 2, 1):
            warn(["on the real clock a run needs two cores; expect inconclusive verdicts"])

    def scenarios(self) -> list[Scenario]:
        return suite.tagged([own for name in self.names for own in suite.find(name)], self.tags)


def run_campaigns(request: Request, *, may_resume: bool) -> int:
    verdicts: list[Verdict] = []
    with suppress(KeyboardInterrupt):
        with prints_to_stderr():
            folder = Path(request.options.source or "")
            outlines = [outline_of(own, request.options, folder) for own in request.scenarios()]
        with closing(open_crew(request.jobs or 1, request.scheduler)) as crew:
            for outline in outlines:
                verdict, is_whole = run_campaign(
                    outline, crew, request.out, as_json=request.as_json, may_resume=may_resume
                )
                verdicts.append(verdict)
                if not is_whole:
                    break
        runs.index(request.out, 1, request.as_json)
        return EXIT_STATUS[worst(verdicts)]
    return EXIT_STATUS[worst([*verdicts, "inconclusive"])]


def run_suite(request: Request) -> int:
    verdicts: list[Verdict] = []
    with suppress(KeyboardInterrupt):
        with prints_to_stderr():
            tasks = [_task(scenario, request) for scenario in _checked(request)]
        results = run_side_by_side(tasks, request.out, request.jobs or 1, request.scheduler)
        with closing(results):
            for result in results:
                warn(result["warnings"])
                verdicts.append(runs.show(result, request.as_json))
        runs.index(request.out, len(verdicts), request.as_json)
        return EXIT_STATUS[worst(verdicts)]
    return EXIT_STATUS[worst([*verdicts, "inconclusive"])]


def _checked(request: Request) -> list[Scenario]:
    scenarios = request.scenarios()
    runs.require_baseline(scenarios, request.options)
    if request.scheduler and (own := next((s for s in scenarios if s.spec.baseline), None)):
        raise InputError(f"{own.name} has a baseline, which is on this host; use --jobs")
    return scenarios


def _task(scenario: Scenario, request: Request) -> tuple[Task, Manifest]:
    prepared = runner.prepare(scenario, request.options)
    return run_task(scenario, request.options) | {"memories": prepared.memories}, prepared.manifest
