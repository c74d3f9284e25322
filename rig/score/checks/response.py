"""Each time that one condition becomes true, another must follow in time."""

import numpy as np

from rig.frames import Mask, Times, to_ns
from rig.scenario.check_specs import ResponseSpec
from rig.score.behaviour.steps import FOR_EVER_NS, end_of_span, within
from rig.score.behaviour.watch import Scene, Watch
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Plot, Verdict, Violations, milliseconds, percentiles_ms
from rig.score.health import Intervals


class Response:
    def __init__(self, spec: ResponseSpec, context: Context) -> None:
        self._spec = spec
        self._watch = Watch(spec, context)
        self._when = self._watch.parse("when")
        self._then = self._watch.parse("then", is_judged=True)
        self._within_ns, self._hold_ns = to_ns(spec.within_s), to_ns(spec.hold_s)

    def examine(self, evidence: Evidence) -> Finding:
        spec, scene, end_ns = self._spec, Scene(self._watch, evidence), evidence.end_ns
        fired_ns = within(scene.scope, self._when.steps(scene.seen).spans()).start_ns
        withdrawn_ns = end_of_span(scene.during.spans(), fired_ns)
        last_ns = np.minimum(withdrawn_ns, end_ns)
        holds = self._then.steps(scene.seen).spans()
        came_ns = self._came_ns(holds, fired_ns, last_ns)
        due_ns = fired_ns + self._within_ns
        is_met = came_ns <= due_ns
        is_late = ~is_met & (due_ns <= last_ns)
        # A response that the run's end kept from holding long enough is neither met nor missed.
        is_met &= np.minimum(came_ns + self._hold_ns, withdrawn_ns) <= end_ns
        late = self._late(scene, holds, fired_ns[is_late], came_ns[is_late], last_ns[is_late])
        early = self._early(scene, holds, fired_ns, last_ns)
        found = [late, early, *scene.absentees()]
        found += scene.blind_spots(scene.scope, self._when)
        found += scene.blind_spots(scene.window, self._watch.during)
        judged = int((is_met | is_late).sum())
        has_come = (is_met | is_late) & (came_ns < FOR_EVER_NS)
        latency_ns = (came_ns - fired_ns)[has_come]
        metrics = {
            "triggers": len(fired_ns),
            "late": int((is_late & has_come).sum()),
            "missing": int((is_late & ~has_come).sum()),
            "latency_ms": percentiles_ms(latency_ns),
        }
        summary = f"{int(is_met.sum())} of {judged} trigger(s) got their response in time"
        if len(latency_ns):
            summary += f"; the slowest took {milliseconds(latency_ns.max())}"
        undecided: tuple[Verdict, str] | None = None
        if not judged:
            why = "came too late for a response to be due" if len(fired_ns) else "never fired"
            undecided = "inconclusive", f"The trigger '{spec.when}' {why}, so nothing was judged"
        lines, band = {"latency": latency_ns / 1e6}, (spec.not_before_s * 1e3, spec.within_s * 1e3)
        plots = [Plot("Response time", "ms", fired_ns[has_come], lines, *band, is_late[has_come])]
        assert late.until_ns is not None
        plots += scene.plots(Intervals.union(due_ns[is_late], late.until_ns))
        return Finding(judged, summary, found, metrics, plots, undecided)

    def _came_ns(self, holds: Intervals, fired_ns: Times, last_ns: Times) -> Times:
        """When a response began that lasted for `hold_s`, or for as long as it was asked for."""
        starts, ends = np.append(holds.start_ns, FOR_EVER_NS), np.append(holds.end_ns, FOR_EVER_NS)
        first = np.searchsorted(holds.end_ns, fired_ns, side="right")
        came_ns = np.maximum(starts[first], fired_ns)
        long = np.append(np.flatnonzero(ends - starts >= self._hold_ns), len(starts) - 1)
        next_long = long[np.minimum(np.searchsorted(long, first + 1), len(long) - 1)]
        at_last = np.searchsorted(holds.end_ns, last_ns)
        later_ns = np.maximum(starts[np.minimum(next_long, at_last)], fired_ns)
        came_ns = np.where(ends[first] - came_ns >= self._hold_ns, came_ns, later_ns)
        return np.where(came_ns <= last_ns, came_ns, FOR_EVER_NS)

    def _late(
        self, scene: Scene, holds: Intervals, fired_ns: Times, came_ns: Times, last_ns: Times
    ) -> Violations:
        spec, due_ns, until_ns = (
            self._spec,
            fired_ns + self._within_ns,
            np.minimum(came_ns, last_ns),
        )
        # Late by at least the rest of the run, where it never came.
        excused = scene.health.could_delay(fired_ns, until_ns, until_ns - due_ns + 1)
        excused |= scene.health.disturbed_ns(fired_ns, due_ns + self._hold_ns) > 0
        begun_ns, ended_ns = _last_begun(holds, due_ns)
        is_brief = ended_ns > fired_ns
        short_ns = self._hold_ns - (ended_ns - np.maximum(begun_ns, fired_ns))
        excused |= is_brief & scene.health.could_delay(fired_ns, ended_ns, short_ns)

        def describe(i: int) -> str:
            text = f"'{spec.when}' became true, and '{spec.then}' "
            if is_brief[i]:
                text += f"held for {milliseconds(self._hold_ns - short_ns[i])}"
                values = scene.seen.describe(self._then, ended_ns[i])
                return f"{text}, not for {milliseconds(self._hold_ns)}{values}"
            text += f"did not follow within {milliseconds(self._within_ns)}"
            if came_ns[i] < FOR_EVER_NS:
                text += f", but after {milliseconds(came_ns[i] - fired_ns[i])}"
            return text + scene.seen.describe(self._then, due_ns[i])

        return Violations(fired_ns, excused, describe, until_ns)

    def _early(self, scene: Scene, holds: Intervals, fired_ns: Times, last_ns: Times) -> Violations:
        earliest_ns = to_ns(self._spec.not_before_s)
        first = np.searchsorted(holds.end_ns, fired_ns, side="right")
        came_ns = np.maximum(np.append(holds.start_ns, FOR_EVER_NS)[first], fired_ns)
        is_early: Mask = (came_ns - fired_ns < earliest_ns) & (came_ns < last_ns)
        fired_ns, came_ns = fired_ns[is_early], came_ns[is_early]
        # A trigger that was stamped late makes its response look early.
        short_ns = earliest_ns - (came_ns - fired_ns)
        excused = scene.health.could_delay(fired_ns - earliest_ns, came_ns, short_ns)
        return Violations(
            fired_ns,
            excused | scene.health.could_disturb(came_ns),
            lambda i: (
                f"'{self._spec.when}' became true, and '{self._spec.then}' followed after "
                f"{milliseconds(came_ns[i] - fired_ns[i])}, sooner than {milliseconds(earliest_ns)}"
            ),
        )


def _last_begun(holds: Intervals, until_ns: Times) -> tuple[Times, Times]:
    index = np.searchsorted(holds.start_ns, until_ns, side="right")
    return np.append(0, holds.start_ns)[index], np.append(0, holds.end_ns)[index]
