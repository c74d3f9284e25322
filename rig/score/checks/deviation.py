"""The ECU's signals must stay in a band around a reference's outputs."""

from dataclasses import dataclass, replace

import numpy as np

from rig.codec.database import BusSignal
from rig.frames import Floats, Times, to_ns
from rig.scenario.check_specs import DeviationSpec
from rig.score.allowance import Comparison, against_allowance
from rig.score.band import band, is_outside
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.exchange import NOTHING_DUE, Exchange
from rig.score.finding import Finding, Plot, Violations, amount
from rig.score.odometer import Odometer, speed_signal
from rig.score.references import Outputs, read_outputs
from rig.score.silence import GAP_PERIODS, default_gap_ns, silences


@dataclass(frozen=True)
class _Samples:
    """One signal's samples, placed on the reference's time axis."""

    time_ns: Times
    values: Floats
    aligned_ns: Times
    reference_ns: Times


class Deviation:
    def __init__(self, spec: DeviationSpec, context: Context) -> None:
        self._spec = spec
        self._from_ns = to_ns(spec.from_s)
        self._signals = context.ecu_signals(spec.signals)
        with context.at("reference"):
            self._reference = context.reference(spec.reference, self._signals)
        self._trigger_period_ns = context.manifest.periods_ns[self._reference.trigger.name]
        with context.at("along"):
            self._speed = None if spec.along is None else speed_signal(context, spec.along)
        self._exchange = None
        if spec.request is not None and spec.reply is not None:
            self._exchange = Exchange(context, spec.request, spec.reply, needs_sequence=True)
            with context.at("reply"):
                self._exchange.require_fit(self._signals, self._reference)

    def examine(self, evidence: Evidence) -> Finding:
        outputs = read_outputs(self._reference, evidence)
        if self._exchange:
            samples, uncovered = self._by_request(self._exchange, outputs, evidence)
        else:
            samples, uncovered = self._by_time(outputs, evidence)
        comparisons = [
            self._compare(signal, own, outputs.values[:, k], evidence)
            for k, (signal, own) in enumerate(zip(self._signals, samples, strict=True))
        ]
        plots = [comparison.plot for comparison in comparisons]
        count = sum(len(plot.time_ns) for plot in plots)
        outside = sum(int(plot.outside.sum()) for plot in plots)
        errors = [np.abs(plot.lines["ECU"] - plot.lines["reference"]) for plot in plots]
        largest = [float(error[np.isfinite(error)].max(initial=0.0)) for error in errors]
        worst = int(np.argmax(largest))
        summary = (
            f"{outside} of {count} samples outside the band; largest deviation "
            f"{amount(round(largest[worst], 6), plots[worst].unit)}"
        )
        metrics = {"outside_band": outside, "max_deviation": largest[worst]}
        if self._speed:
            odometer = Odometer(self._speed, evidence)
            comparisons = [replace(own, odometer=odometer) for own in comparisons]
            outside_m = max(c.weights(outputs.end_ns)[c.plot.outside].sum() for c in comparisons)
            metrics |= {"distance_m": odometer.total_m, "outside_m": round(float(outside_m), 3)}
            summary += (
                f"; the worst signal is outside for {outside_m:.0f} of {odometer.total_m:.0f} m"
            )
        duration_ns = evidence.run.manifest.duration_ns
        violations = uncovered + against_allowance(
            comparisons, self._spec, outputs.end_ns, duration_ns, self._spec.allowed_stretch_m
        )
        undecided = NOTHING_DUE if self._exchange and not count else None
        return Finding(count, summary, violations, metrics, plots, undecided)

    def _by_request(
        self, exchange: Exchange, outputs: Outputs, evidence: Evidence
    ) -> tuple[list[_Samples], list[Violations]]:
        """A reply is compared as of its request, so that latency is no deviation."""
        pairs = exchange.pair(evidence)
        sent_ns, planned_ns = pairs.requests["time_ns"], pairs.requests["planned_ns"]
        steps = len(outputs.time_ns)
        is_judged = (sent_ns >= self._from_ns) & (np.arange(len(sent_ns)) < steps)
        is_missing = np.zeros(len(sent_ns), dtype=bool)
        samples = []
        for signal in self._signals:
            rows, values = signal.message.samples(pairs.replies, signal.codec.name)
            answers = pairs.answers[rows]
            kept = np.flatnonzero(np.r_[is_judged, False][answers])
            kept = kept[np.argsort(answers[kept], kind="stable")]
            answers = answers[kept]
            is_missing |= is_judged & (np.bincount(answers, minlength=len(sent_ns)) == 0)
            samples.append(
                _Samples(sent_ns[answers], values[kept], planned_ns[answers], planned_ns[:steps])
            )
        what = f"complete {exchange.reply.name} to compare"
        return samples, [
            exchange.unanswered(pairs, evidence, is_missing, pairs.grace_ns, what),
            exchange.strays(pairs, evidence, self._from_ns),
        ]

    def _by_time(
        self, outputs: Outputs, evidence: Evidence
    ) -> tuple[list[_Samples], list[Violations]]:
        samples, uncovered = [], []
        first_ns = outputs.time_ns[0] if len(outputs.time_ns) else outputs.end_ns + 1
        lead_ns = to_ns(self._spec.lead_s) if len(outputs.time_ns) else 0
        for signal in self._signals:
            frames = evidence.received(signal.message)
            rows, values = signal.message.samples(frames, signal.codec.name)
            time_ns = frames["time_ns"][rows]
            is_judged = (time_ns >= self._from_ns) & (time_ns <= outputs.end_ns)
            kept = is_judged & (time_ns + lead_ns >= first_ns)
            samples.append(_Samples(time_ns[kept], values[kept], time_ns[kept], outputs.time_ns))
            max_gap_ns = (
                to_ns(self._spec.max_gap_s or 0)
                or default_gap_ns(signal)
                or GAP_PERIODS * self._trigger_period_ns
            )
            uncovered += [
                silences(signal.name, time_ns, self._from_ns, outputs.end_ns, max_gap_ns, evidence),
                _too_early(signal, time_ns[is_judged & ~kept], first_ns - lead_ns, evidence),
            ]
        return samples, uncovered

    def _compare(
        self, signal: BusSignal, samples: _Samples, reference: Floats, evidence: Evidence
    ) -> Comparison:
        spec, health = self._spec, evidence.health
        start_ns = samples.aligned_ns - to_ns(spec.lag_s)
        end_ns = samples.aligned_ns + to_ns(spec.lead_s)
        tolerance = spec.absolute, spec.relative
        low, high = band(samples.reference_ns, reference, start_ns, end_ns, *tolerance)
        outside = is_outside(signal, samples.values, low, high)
        excused = health.could_disturb(samples.time_ns)
        if not self._exchange:
            start_ns = health.lagged(samples.time_ns, to_ns(spec.lag_s))
            wider = band(samples.reference_ns, reference, start_ns, end_ns, *tolerance)
            excused |= ~is_outside(signal, samples.values, *wider)
        held = np.searchsorted(samples.reference_ns, samples.aligned_ns, side="right") - 1
        lines = {"ECU": samples.values, "reference": reference[np.maximum(held, 0)]}
        plot = Plot(
            signal.name, signal.codec.unit, samples.time_ns, lines, low, high, outside, True
        )
        return Comparison(plot, excused)


def _too_early(signal: BusSignal, time_ns: Times, first_ns: int, evidence: Evidence) -> Violations:
    text = f"{signal.name} came before the reference's first step; from_s can skip the start"
    excess_ns = first_ns - time_ns
    excused = evidence.health.could_delay(time_ns, time_ns + excess_ns, excess_ns)
    return Violations(time_ns, excused, lambda _: text)
