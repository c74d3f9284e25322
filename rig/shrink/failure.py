"""One failure, and whether a window of its scenario still shows it."""

import math
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rig import runner
from rig.errors import InputError, RigFault, unknown
from rig.frames import NS_PER_S
from rig.preparation import Prepared
from rig.scenario.load import Scenario
from rig.scenario.loop_specs import CutSpec
from rig.shrink.search import shortest_window

_SAME_MOMENT_S = 0.25


@dataclass(frozen=True)
class Shrunk:
    scenario: Scenario
    check: str
    message: str
    from_s: float
    to_s: float
    whole_s: float
    moment_s: float
    """In the time of the uncut scenario."""
    trials: int


class Shrinker:
    def __init__(
        self,
        scenario: Scenario,
        options: runner.Options,
        sound_ecu: str | None,
        scratch: Path,
        on_trial: Callable[[int, int, bool], None],
    ) -> None:
        self._options, self._sound_ecu = replace(options, clock="virtual"), sound_ecu
        self._scratch, self._on_trial = scratch, on_trial
        self._prepared = runner.prepare(scenario, self._options)
        self._scenario = self._prepared.plan.scenario
        if sound_ecu:
            runner.prepare(self._scenario, runner.Options(ecu=sound_ecu))
        self._trials = 0

    def shrink(self, name: str | None) -> Shrunk | None:
        """None if no check fails."""
        spec, manifest = self._scenario.spec, self._prepared.manifest
        if name is not None and name not in spec.checks:
            raise InputError(unknown("check", name, spec.checks))
        result = self._play(self._prepared)
        if result["verdict"] == "error" or result["cause"]:
            raise RigFault(
                f"the whole scenario does not run to its end: {result['cause'] or 'see rig run'}"
            )
        failed = [
            c for c in result["checks"] if c["verdict"] == "fail" and name in (None, c["name"])
        ]
        if not failed:
            return None
        check = min(
            failed, key=lambda own: (own["first_violation_s"] is None, own["first_violation_s"])
        )
        first_s, whole_s = manifest.cut_ns / NS_PER_S, manifest.duration_ns / NS_PER_S
        # Where nothing came at all, the violation is dated at the end of any window.
        is_dated = check["first_violation_s"] not in (None, round(whole_s, 6))
        moment_s = first_s + check["first_violation_s"] if is_dated else first_s

        def reproduces(from_s: int, to_s: int) -> bool:
            window = self._window(
                check["name"], max(from_s, first_s), min(to_s, first_s + whole_s), moment_s
            )
            found = self._shows(window, moment_s if is_dated else None)
            self._on_trial(from_s, to_s, found)
            return found

        span = math.floor(first_s), math.ceil(first_s + whole_s)
        found = shortest_window(reproduces, moment_s, *span, keeps_start=spec.plant is not None)
        if found is None:
            raise InputError(
                f"{check['name']} does not pass on {self._sound_ecu} either, in any window"
                if self._sound_ecu
                else f"{check['name']} does not fail at the same moment when it is run again"
            )
        from_s, to_s = max(found[0], first_s), min(found[1], first_s + whole_s)
        window = self._window(check["name"], from_s, to_s, moment_s)
        return Shrunk(
            window, check["name"], check["message"], from_s, to_s, whole_s, moment_s, self._trials
        )

    def _window(self, name: str, from_s: float, to_s: float, moment_s: float) -> Scenario:
        spec = self._scenario.spec
        check = spec.checks[name]
        if check.from_s and from_s > self._prepared.manifest.cut_ns / NS_PER_S:
            # The ECU starts afresh, so it gets its time to settle again, or half of the lead.
            settled_s = from_s + min(check.from_s, (moment_s - from_s) / 2)
            if settled_s < (getattr(check, "to_s", None) or math.inf):
                check = check.model_copy(update={"from_s": max(check.from_s, round(settled_s, 3))})
        used = {getattr(check, key, None) for key in ("reference", "baseline")}
        changes = {
            "cut": CutSpec(from_s=float(from_s), to_s=float(to_s)),
            "checks": {name: check},
            "references": {key: own for key, own in spec.references.items() if key in used},
            "baseline": spec.baseline if check.kind == "baseline" else None,
        }
        return replace(self._scenario, spec=spec.model_copy(update=changes))

    def _shows(self, window: Scenario, moment_s: float | None) -> bool:
        assert window.spec.cut is not None
        self._trials += 1
        try:
            check = self._verdict(window, self._options.ecu)
        except InputError:  # as where the window ends before the check's from_s
            return False
        if check["verdict"] != "fail":
            return False
        at_s = window.spec.cut.from_s + (check["first_violation_s"] or 0)
        if moment_s is not None and abs(at_s - moment_s) > _SAME_MOMENT_S:
            return False
        return not self._sound_ecu or self._verdict(window, self._sound_ecu)["verdict"] == "pass"

    def _verdict(self, window: Scenario, ecu: str | None) -> Any:
        return self._play(runner.prepare(window, runner.Options(ecu=ecu)))["checks"][0]

    def _play(self, prepared: Prepared) -> runner.Result:
        result = runner.execute(replace(prepared, mirrors=[]), self._scratch)
        shutil.rmtree(result["path"], ignore_errors=True)
        return result
