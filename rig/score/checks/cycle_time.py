"""A cyclic message must keep its period, from the run's start to its end."""

import numpy as np

from rig.errors import InputError
from rig.frames import to_ns
from rig.scenario.check_specs import CycleTimeSpec
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Plot, Violations, milliseconds
from rig.score.silence import silences


class CycleTime:
    def __init__(self, spec: CycleTimeSpec, context: Context) -> None:
        with context.at("message"):
            self._message = context.message(spec.message, from_rig=False)
            period_s = spec.period_s or self._message.period_s
            if period_s is None:
                raise InputError(f"the DBC does not make {spec.message} cyclic; give period_s")
        self._period_ns = to_ns(period_s)
        self._tolerance_ns = to_ns(period_s / 10 if spec.tolerance_s is None else spec.tolerance_s)
        self._from_ns = to_ns(spec.from_s)

    def examine(self, evidence: Evidence) -> Finding:
        name = self._message.name
        shortest_ns = self._period_ns - self._tolerance_ns
        longest_ns = self._period_ns + self._tolerance_ns
        time_ns = evidence.received(self._message)["time_ns"]
        time_ns = time_ns[(time_ns >= self._from_ns) & (time_ns <= evidence.end_ns)]
        interval_ns = np.diff(time_ns)
        is_early = interval_ns < shortest_ns
        early_at_ns, early_ns = time_ns[1:][is_early], interval_ns[is_early]
        # An interval is also short when the rig held up the frame before it.
        since_ns = early_at_ns - early_ns - self._period_ns
        early = Violations(
            early_at_ns,
            evidence.health.could_delay(since_ns, early_at_ns, shortest_ns - early_ns),
            lambda i: (
                f"{name} was early: it came after {milliseconds(early_ns[i])}, and the band is "
                f"{milliseconds(shortest_ns)} to {milliseconds(longest_ns)}"
            ),
        )
        overdue = silences(name, time_ns, self._from_ns, evidence.end_ns, longest_ns, evidence)
        summary = f"{len(time_ns)} frame(s)"
        metrics: dict[str, float | None] = {"shortest_ms": None, "longest_ms": None}
        if len(interval_ns):
            low_ns, high_ns = int(interval_ns.min()), int(interval_ns.max())
            metrics = {"shortest_ms": low_ns / 1e6, "longest_ms": high_ns / 1e6}
            summary += f", from {milliseconds(low_ns)} to {milliseconds(high_ns)} apart"
        plot = Plot(
            f"Cycle time of {name}",
            "ms",
            time_ns[1:],
            {"interval": interval_ns / 1e6},
            shortest_ns / 1e6,
            longest_ns / 1e6,
            is_early | (interval_ns > longest_ns),
        )
        return Finding(len(time_ns), summary, [early, overdue], metrics, [plot])
