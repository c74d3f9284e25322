"""Scores a run folder."""

import re
from dataclasses import dataclass
from typing import Any

from rig.errors import InputError
from rig.frames import NS_PER_S
from rig.record.run import Run
from rig.scenario.load import Scenario, load_scenario
from rig.scenario.schema import ReferenceSpec
from rig.score.checks import Check, bind_checks
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Judgement, Verdict, judge, worst
from rig.score.references import UnusableReference
from rig.wire import WIRING_HINT

RESULT_FORMAT = 1


@dataclass(frozen=True)
class ScoredCheck:
    name: str
    kind: str
    finding: Finding
    judgement: Judgement
    requirements: list[str]

    def fields(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "verdict": self.judgement.verdict,
            "samples": self.finding.samples,
            "violations": sum(len(group.time_ns) for group in self.finding.violations),
            "first_violation_s": self.judgement.first_violation_s,
            "message": self.judgement.message,
            "metrics": self.finding.metrics,
            "requirements": self.requirements,
        }


@dataclass(frozen=True)
class Score:
    evidence: Evidence
    checks: list[ScoredCheck]
    tags: list[str]

    def fields(self) -> dict[str, Any]:
        """The object that `--json` prints and result.json holds."""
        evidence, health = self.evidence, self.evidence.health
        manifest = evidence.run.manifest
        own_verdict, cause = self._of_the_run_itself()
        trip = manifest.trip
        return {
            "format": RESULT_FORMAT,
            "scenario": manifest.scenario,
            **({"trip": trip.name, "vehicle": trip.vehicle} if trip else {}),
            "tags": self.tags,
            "parameters": manifest.parameters,
            "path": str(evidence.run.layout.path),
            "verdict": worst([own_verdict, *(check.judgement.verdict for check in self.checks)]),
            "cause": cause,
            "clock": manifest.clock,
            "duration_s": evidence.end_ns / NS_PER_S,
            "ecu": manifest.ecu,
            "ecu_identity": manifest.ecu_identity,
            "bench": manifest.bench,
            "frames": {"sent": health.sent, "received": health.received, "lost": health.lost},
            "lateness_us": health.lateness_us(),
            "faults": [fault.fields() for fault in manifest.faults],
            "checks": [check.fields() for check in self.checks],
            "warnings": [*manifest.warnings, *evidence.warnings],
        }

    def _of_the_run_itself(self) -> tuple[Verdict, str | None]:
        evidence, manifest = self.evidence, self.evidence.run.manifest
        reached = f"at {evidence.end_ns / NS_PER_S:g} of {manifest.duration_ns / NS_PER_S:g} s"
        if manifest.state in ("error", "ecu_failed"):
            return "error" if manifest.state == "error" else "fail", manifest.cause
        if manifest.state == "interrupted":
            return "inconclusive", f"the run was interrupted {reached}"
        if manifest.state == "running":
            return "inconclusive", f"the run was killed, or is still going on, {reached}"
        if not evidence.is_complete:
            return "error", "the run folder does not hold every frame that was planned"
        if evidence.health.lost:
            hint = f", which a full transmit queue refused; {WIRING_HINT}" * bool(manifest.bench)
            return "inconclusive", f"the rig lost {evidence.health.lost} frame(s){hint}"
        return "pass", None


def score(run: Run, scenario: Scenario | None = None) -> Score:
    """With the run's own checks, or with those of another scenario."""
    own = load_scenario(run.layout.scenario)
    scenario = scenario or own
    _require_same_references(scenario, own)
    database = own.open_database()
    checks = bind_checks(scenario, database, run.manifest, own.spec.references)
    evidence = Evidence(run, database)
    scored = []
    for name, check in checks.items():
        finding = _examine(check, evidence)
        is_rig_sound = not evidence.health.lost
        judgement = judge(finding, is_complete=evidence.is_complete, is_rig_sound=is_rig_sound)
        spec = scenario.spec.checks[name]
        requirements = list(dict.fromkeys([*scenario.spec.requirements, *spec.requirements]))
        scored.append(ScoredCheck(name, spec.kind, finding, judgement, requirements))
    return Score(evidence, scored, scenario.spec.tags)


def _require_same_references(scenario: Scenario, own: Scenario) -> None:
    def essence(spec: ReferenceSpec) -> tuple[object, ...]:
        # The stored path of a user's file is absolute, and of the machine that made the run.
        predictor = re.split(r"[/\\]", spec.predictor)[-1].replace(".py:", ":")
        return predictor, spec.options, spec.trigger, spec.inputs

    for name, spec in scenario.spec.references.items():
        if name in own.spec.references and essence(spec) != essence(own.spec.references[name]):
            with scenario.at("references", name):
                raise InputError(
                    "the run was made with another reference of this name, and scoring uses the "
                    "stored outputs; run the scenario again"
                )


def _examine(check: Check, evidence: Evidence) -> Finding:
    try:
        return check.examine(evidence)
    except UnusableReference as problem:
        return Finding(0, "", [], undecided=("error", str(problem)))
