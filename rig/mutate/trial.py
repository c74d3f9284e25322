"""Runs a suite against each mutant."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from rig import runner
from rig.ecu.mutants.mutant import Mutant
from rig.errors import InputError, unknown
from rig.mutate.catalogue import DEFECTS, NEED_FAULTS, mutants_of
from rig.mutate.survey import Survey, digest, received
from rig.preparation import Options, Prepared
from rig.scenario.load import Scenario

OUTCOME_FORMAT = 1


@dataclass
class Outcome:
    mutant: Mutant
    catches: list[dict[str, Any]] = field(default_factory=list)
    has_shown: bool = False
    """Whether the ECU's frames were ever different for it."""
    doubt: str | None = None
    """Why a run with it was neither a pass nor a failure, as when it upsets a plant model."""

    @property
    def status(self) -> str:
        if self.catches or self.doubt:
            return "caught" if self.catches else "unjudged"
        return "survived" if self.has_shown else "not_provoked"

    def fields(self) -> dict[str, Any]:
        return {
            "format": OUTCOME_FORMAT,
            "mutant": self.mutant.name,
            "defect": self.mutant.defect,
            "place": self.mutant.place or None,
            "description": DEFECTS[self.mutant.defect],
            "status": self.status,
            "caught_by": self.catches,
            "cause": None if self.catches else self.doubt,
        }


class Trial:
    """Building one runs the suite on the unchanged ECU, which must pass it."""

    def __init__(self, scenarios: list[Scenario], ecu: str | None, out: Path, keeps: bool) -> None:
        self._out, self._keeps = out, keeps
        # Made-up defects are no part of a build's history, so no mirror gets them.
        queue = [replace(runner.prepare(own, Options(ecu=ecu)), mirrors=[]) for own in scenarios]
        queue.sort(key=lambda prepared: prepared.plan.frame_count)
        self._surveys = [self._survey(prepared) for prepared in queue]
        peaks: dict[str, float] = {}
        for survey in self._surveys:
            peaks |= {name: max(peak, peaks.get(name, 0)) for name, peak in survey.peaks.items()}
        self._places: dict[str, list[tuple[Survey, Mutant]]] = {}
        for survey in self._surveys:
            for mutant in mutants_of(survey, peaks):
                self._places.setdefault(mutant.name, []).append((survey, mutant))
        self._last_catcher: dict[str, Survey] = {}
        self.warnings = [text for own in queue for text in own.manifest.warnings]
        self.warnings = list(dict.fromkeys([*self.warnings, *self._never_sent()]))

    def chosen(self, only: Sequence[str], skip: Sequence[str]) -> list[str]:
        """The names of the mutants, by defect. A pattern fits a name, a defect or a place."""
        mutants = {name: places[0][1] for name, places in self._places.items()}
        words = {
            name: (name, m.defect, m.place, m.place.partition(".")[0])
            for name, m in mutants.items()
        }

        def fitting(patterns: Sequence[str]) -> set[str]:
            found: set[str] = set()
            for pattern in patterns:
                own = {n for n in words if any(fnmatchcase(word, pattern) for word in words[n])}
                if not own:
                    known = dict.fromkeys(word for own in words.values() for word in own if word)
                    raise InputError(unknown("mutant, defect or place", pattern, known))
                found |= own
            return found

        names = (fitting(only) or mutants.keys()) - fitting(skip)
        if not names:
            raise InputError("--skip leaves no mutant to try")
        ranks = {defect: rank for rank, defect in enumerate(DEFECTS)}
        return sorted((n for n in mutants if n in names), key=lambda n: ranks[mutants[n].defect])

    def attempt(self, name: str, *, every_scenario: bool) -> Outcome:
        places = self._places[name]
        outcome = Outcome(places[0][1])
        # The shortest first, unless another has just caught the same defect elsewhere.
        favourite = self._last_catcher.get(outcome.mutant.defect)
        for survey, mutant in sorted(places, key=lambda place: place[0] is not favourite):
            plan = survey.prepared.plan
            if mutant.defect in NEED_FAULTS and not (plan.faults or plan.replay):
                continue
            manifest = survey.prepared.manifest
            manifest = manifest.model_copy(update={"ecu": f"{manifest.ecu} with {name}"})
            result = self._run(replace(survey.prepared, manifest=manifest, mutant=mutant))
            # A check that failed before the run broke down has still caught it.
            failures = self._catches(result)
            if not failures and result["verdict"] != "pass":
                cause = result["cause"] or _first_problem(result)
                outcome.doubt = outcome.doubt or f"{result['scenario']}: {cause}"
            outcome.has_shown |= digest(received(Path(result["path"]))) != survey.digest
            self._tidy(result)
            if failures:
                outcome.catches += failures
                self._last_catcher[mutant.defect] = survey
                if not every_scenario:
                    break
        return outcome

    def _survey(self, prepared: Prepared) -> Survey:
        result = self._run(prepared)
        if result["verdict"] != "pass":
            raise InputError(
                f"the suite must pass without defects, but {result['scenario']} gives "
                f"{result['verdict']}: {result['cause'] or _first_problem(result)}"
            )
        survey = Survey(prepared, Path(result["path"]))
        self._tidy(result)
        return survey

    def _run(self, prepared: Prepared) -> runner.Result:
        return runner.execute(prepared, self._out, report=self._keeps)

    def _tidy(self, result: runner.Result) -> None:
        if not self._keeps:
            shutil.rmtree(result["path"], ignore_errors=True)

    def _catches(self, result: runner.Result) -> list[dict[str, Any]]:
        where = {"scenario": result["scenario"], "path": result["path"] if self._keeps else None}
        failed = [own for own in result["checks"] if own["verdict"] == "fail"]
        found = [{"check": own["name"], "message": own["message"]} for own in failed]
        if result["verdict"] == "fail" and not found:
            found = [{"check": None, "message": result["cause"]}]
        return [where | own for own in found]

    def _never_sent(self) -> Iterator[str]:
        seen = {message.name for survey in self._surveys for message in survey.outputs}
        for survey in self._surveys:
            node = survey.prepared.plan.scenario.spec.ecu_node
            for name, message in survey.prepared.database.messages.items():
                if node in message.definition.senders and name not in seen:
                    yield f"no scenario makes the ECU send {name}, so it gets no defects"


def _first_problem(result: runner.Result) -> str:
    check = next(own for own in result["checks"] if own["verdict"] == result["verdict"])
    return f"{check['name']}: {check['message']}"
