"""`rig mutate`: the trial, and its table."""

import json
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from rich.text import Text

from rig.errors import EXIT_STATUS
from rig.mutate.catalogue import DEFECTS
from rig.mutate.trial import Outcome, Trial
from rig.report.terminal import console
from rig.scenario import suite

_STYLES = {
    "caught": "green",
    "survived": "bold red",
    "not_provoked": "yellow",
    "unjudged": "magenta",
}
_ADVICE = {
    "survived": "Survived: the ECU's frames changed, and no check failed. Add or tighten a check.",
    "not_provoked": "Not provoked: no scenario made the defect show. Add stimulus or faults.",
    "unjudged": "Unjudged: a run was inconclusive or broke down, and no check failed.",
}


@dataclass(frozen=True)
class Choices:
    ecu: str | None
    tags: Sequence[str]
    only: Sequence[str]
    skip: Sequence[str]
    every_scenario: bool
    out: Path | None
    as_json: bool


def mutate(
    names: Sequence[str], choices: Choices, quiet: Callable[[], AbstractContextManager[None]]
) -> int:
    """`quiet` keeps what users' code prints out of the results."""
    scenarios = suite.tagged([own for name in names for own in suite.find(name)], choices.tags)
    outcomes: list[Outcome] = []
    with tempfile.TemporaryDirectory(prefix="hilrig-mutate-") as scratch:
        try:
            with quiet():
                trial = Trial(
                    scenarios, choices.ecu, choices.out or Path(scratch), bool(choices.out)
                )
            chosen = trial.chosen(choices.only, choices.skip)
            for warning in [*trial.warnings, *_left_out(names)]:
                console(stderr=True).print(f"warning: {warning}", soft_wrap=True)
            for name in chosen:
                with quiet():
                    outcomes.append(trial.attempt(name, every_scenario=choices.every_scenario))
                if choices.as_json:
                    print(json.dumps(outcomes[-1].fields()), flush=True)
                else:
                    console().print(_line(outcomes[-1], max(map(len, chosen))), soft_wrap=True)
        except KeyboardInterrupt:
            console(stderr=True).print(f"Interrupted after {len(outcomes)} mutant(s).")
            return EXIT_STATUS["inconclusive"]
    if not choices.as_json:
        _print_summary(outcomes)
    return EXIT_STATUS["pass" if all(own.catches for own in outcomes) else "fail"]


def _left_out(names: Sequence[str]) -> list[str]:
    return [
        f"{name}: only its scenario files are run, and not {test.name} or other Python tests"
        for name in names
        if Path(name).is_dir() and (test := next(Path(name).rglob("test_*.py"), None))
    ]


def _line(outcome: Outcome, width: int) -> Text:
    by_scenario: dict[str, list[str]] = {}
    for catch in outcome.catches:
        by_scenario.setdefault(catch["scenario"], []).append(catch["check"] or catch["message"])
    caught_by = "; ".join(f"{name}: {', '.join(checks)}" for name, checks in by_scenario.items())
    remark = caught_by or outcome.doubt or DEFECTS[outcome.mutant.defect]
    return Text.assemble(
        (f"{outcome.status.replace('_', ' '):<12}", _STYLES[outcome.status]),
        f"  {outcome.mutant.name:<{width}}  {remark}",
    )


def _print_summary(outcomes: list[Outcome]) -> None:
    counts = Counter(own.status for own in outcomes)
    kinds = {own.mutant.defect for own in outcomes}
    lines = [
        "",
        *(advice for status, advice in _ADVICE.items() if counts[status]),
        f"Caught {counts['caught']} of {len(outcomes)} mutants, of {len(kinds)} kinds of defect"
        + "".join(f"; {counts[own]} {own.replace('_', ' ')}" for own in _ADVICE if counts[own]),
    ]
    console().print("\n".join(lines), soft_wrap=True)
