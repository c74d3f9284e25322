"""What a test in Python found by its own code, such as an assert."""

import numpy as np

from rig.errors import InputError
from rig.scenario.check_specs import PythonSpec
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Violations


class Python:
    def __init__(self, spec: PythonSpec, context: Context) -> None:
        if context.manifest.test is None:
            with context.at("kind"):
                raise InputError("only the run of a test that uses the rig fixture has this check")

    def examine(self, evidence: Evidence) -> Finding:
        test, health = evidence.run.manifest.test, evidence.health
        assert test is not None
        finding = Finding(health.received, f"{len(test.steps)} step(s)", [])
        if test.verdict == "fail":
            # Nobody knows which frames the assertion was about, so any hole could be the cause.
            at_ns = np.array([test.ended_ns])
            excused = health.disturbed_ns(0 * at_ns, at_ns) > 0
            finding.violations.append(Violations(at_ns, excused, lambda _: test.message))
        elif test.verdict != "pass":
            finding.undecided = (
                test.verdict or "inconclusive",
                test.message or "The test did not end",
            )
        return finding
