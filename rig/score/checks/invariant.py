"""A condition must always hold, or never."""

import numpy as np

from rig.frames import NS_PER_S, Mask, to_ns
from rig.scenario.check_specs import AlwaysSpec, NeverSpec
from rig.score.behaviour.steps import combine, within
from rig.score.behaviour.watch import Scene, Watch
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Verdict, Violations, milliseconds
from rig.score.health import Intervals


class Invariant:
    def __init__(self, spec: AlwaysSpec | NeverSpec, context: Context) -> None:
        self._spec = spec
        self._watch = Watch(spec, context)
        self._condition = self._watch.parse("condition", is_judged=True)

    def examine(self, evidence: Evidence) -> Finding:
        spec, condition, scene = self._spec, self._condition, Scene(self._watch, evidence)
        is_never, allowed_ns = spec.kind == "never", to_ns(spec.allowed_stretch_s)
        holds = condition.steps(scene.seen)
        wrong = within(scene.scope, holds.spans(lambda values: values == is_never))
        length_ns = wrong.end_ns - wrong.start_ns
        excused = scene.could_explain(wrong, allowed_ns)

        def violations(rows: Mask, allowed: bool) -> Violations:
            start_ns, own_ns = wrong.start_ns[rows], length_ns[rows]
            return Violations(
                start_ns,
                excused[rows],
                lambda i: (
                    f"'{spec.condition}' was {'true' if is_never else 'false'} for "
                    f"{milliseconds(own_ns[i])}{scene.seen.describe(condition, start_ns[i])}"
                ),
                wrong.end_ns[rows],
                allowed,
            )

        found = [
            violations(length_ns > allowed_ns, allowed=False),
            violations(length_ns <= allowed_ns, allowed=True),
            *scene.blind_spots(scene.scope, condition),
            *scene.blind_spots(scene.window, self._watch.during),
            *scene.absentees(),
            self._incomputable(scene, holds.spans(np.isnan)),
        ]
        judged = within(scene.scope, holds.spans(np.isfinite))
        judged_s = int((judged.end_ns - judged.start_ns).sum()) / NS_PER_S
        metrics = {"judged_s": judged_s, "longest_ms": int(length_ns.max(initial=0)) / 1e6}
        summary = f"{len(length_ns)} stretch(es) in violation, in {judged_s:.6g} s that were judged"
        undecided: tuple[Verdict, str] | None = None
        if not judged_s:
            why = f"'{spec.during}' was never true" if spec.during else "No value had come"
            undecided = "inconclusive", f"{why} in the check's window, so nothing was judged"
        samples = self._count_samples(scene, judged)
        return Finding(samples, summary, found, metrics, scene.plots(wrong), undecided)

    def _incomputable(self, scene: Scene, unknown: Intervals) -> Violations:
        values = [scene.seen.values(signal) for signal in self._condition.signals]
        has_values = combine(
            lambda *own: np.sum(own[1:], axis=0) * 0 + own[0], scene.scope, *values
        )
        spans = within(has_values, unknown)
        text = f"'{self._spec.condition}' had no value, as after a division by zero"
        return Violations(spans.start_ns, scene.could_explain(spans), lambda _: text, spans.end_ns)

    def _count_samples(self, scene: Scene, judged: Intervals) -> int:
        """The ECU's samples that were in force at some judged moment."""
        times = [scene.seen.samples(s)[0] for s in self._watch.needed_by(self._condition)]
        times = times or [scene.seen.arrivals(own) for own in self._condition.aged_messages]
        return sum(
            int((judged.overlap_ns(own, np.append(own[1:], 2**62)[: len(own)]) > 0).sum())
            for own in times
        )
