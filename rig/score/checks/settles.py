"""After each change of its target, a signal must come into a band in time, and stay there."""

from dataclasses import replace

import numpy as np

from rig.frames import NS_PER_S, Floats, Times, to_ns
from rig.scenario.check_specs import SettlesSpec
from rig.score.behaviour import terms
from rig.score.behaviour.steps import Steps, end_of_span, within
from rig.score.behaviour.watch import Scene, Watch
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Plot, Verdict, Violations, amount, percentiles_ms
from rig.score.health import Intervals


class Settles:
    def __init__(self, spec: SettlesSpec, context: Context) -> None:
        self._spec = spec
        self._watch = watch = Watch(spec, context)
        self._when = watch.parse("when") if spec.when is not None else None
        self._target = watch.parse("target", is_number=True)
        self._signal = watch.parse("signal", is_number=True, is_judged=True)
        low, high = (
            terms.Operation(lambda own, sign=sign: own + sign * self._width(own), [self._target])
            for sign in (-1, 1)
        )
        sides = [terms.comparison(self._signal, *side) for side in ((">=", low), ("<=", high))]
        self._is_inside = terms.Operation(terms.all_of, sides, is_condition=True)
        is_plain = isinstance(self._signal, terms.Signal)
        self._unit = self._signal.signals[0].codec.unit if is_plain else ""

    def examine(self, evidence: Evidence) -> Finding:
        spec, scene = self._spec, Scene(self._watch, evidence)
        values, target = self._signal.steps(scene.seen), self._target.steps(scene.seen)
        start_ns, end_ns = self._episodes(scene, target)
        due_ns = start_ns + to_ns(spec.within_s)
        is_judged = due_ns < end_ns
        start_ns, due_ns, end_ns = start_ns[is_judged], due_ns[is_judged], end_ns[is_judged]
        outside = self._is_inside.steps(scene.seen).spans(lambda own: own != 1)
        wrong = within(Steps.inside(Intervals(due_ns, end_ns)), outside)
        episode = np.searchsorted(start_ns, wrong.start_ns, side="right") - 1
        # A hold-up anywhere since the change may have put off the whole approach.
        since_ns, health = start_ns[episode], scene.health
        excused = scene.could_explain(wrong) | (health.disturbed_ns(since_ns, wrong.start_ns) > 0)
        excused |= health.could_delay(since_ns, wrong.end_ns, wrong.end_ns - due_ns[episode])

        def describe(i: int) -> str:
            at_ns = wrong.start_ns[i : i + 1]
            value, wanted = values.at(at_ns).item(), target.at(at_ns)
            return (
                f"{spec.signal} was {'unknown' if np.isnan(value) else amount(value, self._unit)}, "
                f"{(at_ns[0] - since_ns[i]) / NS_PER_S:.6g} s after it had to start settling at "
                f"{wanted.item():.6g} ± {amount(self._width(wanted).item(), self._unit)}"
            )

        found = [Violations(wrong.start_ns, excused, describe, wrong.end_ns), *scene.absentees()]
        found += scene.blind_spots(scene.scope, self._when, self._target)
        found += scene.blind_spots(scene.window, self._watch.during)
        left_ns = np.append(0, outside.end_ns)[np.searchsorted(outside.start_ns, end_ns)]
        settling_ns = np.maximum(left_ns - start_ns, 0)[left_ns < end_ns]
        in_time = len(start_ns) - len(np.unique(episode))
        summary = f"It settled in time after {in_time} of {len(start_ns)} change(s)"
        if len(settling_ns):
            summary += f"; the slowest took {settling_ns.max() / NS_PER_S:.3f} s"
        undecided: tuple[Verdict, str] | None = None
        if not len(start_ns):
            why = "No target lasted longer than within_s" if len(is_judged) else "Nothing triggered"
            undecided = "inconclusive", f"{why}, so nothing was judged"
        metrics = {"triggers": len(is_judged), "settling_ms": percentiles_ms(settling_ns)}
        plots = [replace(plot, outside=plot.outside & False) for plot in scene.plots(wrong)]
        plots = [plot for plot in plots if plot.name != spec.signal]
        plots.append(self._plot(scene, values, target, wrong))
        return Finding(len(start_ns), summary, found, metrics, plots, undecided)

    def _width(self, target: Floats) -> Floats:
        return np.maximum(self._spec.absolute, self._spec.relative * np.abs(target))

    def _episodes(self, scene: Scene, target: Steps) -> tuple[Times, Times]:
        """Each lasts from its trigger to the next, or to the end of the scope."""
        if self._when:
            start_ns = within(scene.scope, self._when.steps(scene.seen).spans()).start_ns
        else:
            changed_ns = terms.changes(target)
            opened_ns = within(scene.scope, target.spans(np.isfinite)).start_ns
            start_ns = np.union1d(opened_ns, changed_ns[scene.scope.at(changed_ns) == 1])
        closed_ns = end_of_span(scene.scope.spans(), start_ns)
        return start_ns, np.minimum(np.append(start_ns[1:], closed_ns[-1:]), closed_ns)

    def _plot(self, scene: Scene, values: Steps, target: Steps, wrong: Intervals) -> Plot:
        marks = Steps.inside(wrong)
        time_ns = scene.corners(values, target, marks)
        wanted = target.at(time_ns)
        lines, width = {"signal": values.at(time_ns), "target": wanted}, self._width(wanted)
        band = wanted - width, wanted + width
        return Plot(self._spec.signal, self._unit, time_ns, lines, *band, marks.at(time_ns) == 1)
