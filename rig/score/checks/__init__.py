"""The kinds of check. Each binds its names when built, and judges evidence when called."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from rig.codec.database import Database
from rig.errors import InputError
from rig.frames import NS_PER_S, to_ns
from rig.record.manifest import Manifest
from rig.scenario.check_specs import CheckSpec
from rig.scenario.load import Scenario
from rig.scenario.schema import ReferenceSpec
from rig.score.checks.baseline import Baseline
from rig.score.checks.cycle_time import CycleTime
from rig.score.checks.deadline import Deadline
from rig.score.checks.deviation import Deviation
from rig.score.checks.energy_cost import EnergyCost
from rig.score.checks.interval import Interval
from rig.score.checks.invariant import Invariant
from rig.score.checks.protection import ProtectionCheck
from rig.score.checks.python import Python
from rig.score.checks.range import Range
from rig.score.checks.response import Response
from rig.score.checks.settles import Settles
from rig.score.checks.skill import Skill
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding


class Check(Protocol):
    def examine(self, evidence: Evidence) -> Finding: ...


_KINDS: dict[str, Callable[[Any, Context], Check]] = {
    "deviation": Deviation,
    "deadline": Deadline,
    "energy_cost": EnergyCost,
    "cycle_time": CycleTime,
    "range": Range,
    "skill": Skill,
    "interval": Interval,
    "baseline": Baseline,
    "protection": ProtectionCheck,
    "response": Response,
    "always": Invariant,
    "never": Invariant,
    "settles": Settles,
    "python": Python,
}


def _moved(spec: CheckSpec, cut_ns: int) -> CheckSpec:
    """With its window in the time of a run that begins later than its scenario."""
    times_s = {key: getattr(spec, key, None) for key in ("from_s", "to_s")}
    moved = {k: max(to_ns(own) - cut_ns, 0) / NS_PER_S for k, own in times_s.items() if own}
    return spec.model_copy(update=moved)


def bind_checks(
    scenario: Scenario,
    database: Database,
    manifest: Manifest,
    references: Mapping[str, ReferenceSpec],
) -> dict[str, Check]:
    checks = {}
    for name, spec in scenario.spec.checks.items():
        context = Context(scenario, name, database, manifest, references)
        spec = _moved(spec, manifest.cut_ns)
        if to_ns(spec.from_s) >= manifest.duration_ns:
            with context.at("from_s"):
                raise InputError(
                    f"the run ends before that, at {manifest.duration_ns / NS_PER_S:g} s"
                )
        checks[name] = _KINDS[spec.kind](spec, context)
    return checks
