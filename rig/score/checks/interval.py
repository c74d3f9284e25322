"""The ECU's intervals against what came true."""

from functools import partial

import numpy as np

from rig.errors import InputError
from rig.frames import Mask, Times, to_ns
from rig.scenario.check_specs import IntervalSpec
from rig.score.behaviour.observed import Observed, samples_in
from rig.score.behaviour.parser import Parser
from rig.score.behaviour.terms import Term
from rig.score.context import Context
from rig.score.coverage import Coverage
from rig.score.evidence import Evidence
from rig.score.exchange import NOTHING_DUE, Exchange, Indices
from rig.score.finding import Finding, Plot, Violations, amount
from rig.score.forecasts import forecast_rows


class Interval:
    def __init__(self, spec: IntervalSpec, context: Context) -> None:
        self._spec = spec
        self._signals = context.ecu_signals(spec.signals)
        self._unit = self._signals[0].codec.unit
        with context.at("signals"):
            if [signal.codec.unit for signal in self._signals] != [self._unit] * 3:
                raise InputError("name three in one unit: the estimate, its low and its high bound")
        with context.at("truth"):
            self._truth = context.signal(spec.truth, from_rig=True)
            self._convert_truth = self._truth.conversion(self._truth.codec.unit, self._unit)
        self._promised, self._settled = (
            _condition(spec, context, k) for k in ("promised", "settled")
        )
        self._exchange = Exchange(context, spec.request, spec.reply, needs_sequence=True)
        with context.at("reply"):
            self._exchange.require_fit(self._signals, None)

    def examine(self, evidence: Evidence) -> Finding:
        spec, exchange, unit = self._spec, self._exchange, self._unit
        pairs = exchange.pair(evidence)
        time_ns, answers = pairs.requests["time_ns"], forecast_rows(pairs, self._signals)
        is_whole = np.asarray(np.isfinite(answers).all(axis=1))
        promises, outcomes = self._promises(evidence, time_ns)
        is_missing = np.isin(np.arange(len(time_ns)), promises) & ~is_whole
        what = f"complete and finite {exchange.reply.name}"
        missing = exchange.unanswered(pairs, evidence, is_missing, pairs.grace_ns, what)
        promises, outcomes = promises[is_whole[promises]], outcomes[is_whole[promises]]
        at_ns, (value, low, high) = time_ns[promises], answers[promises].T
        excused = evidence.health.could_disturb(at_ns)
        is_crossed = (low > value) | (value > high)
        crossed = answers[promises][is_crossed]
        disorder = Violations(
            at_ns[is_crossed],
            excused[is_crossed],
            lambda i: (
                f"the estimate of {amount(crossed[i, 0], unit)} was outside its own interval of "
                f"{crossed[i, 1]:g} to {amount(crossed[i, 2], unit)}"
            ),
        )
        has_outcome = outcomes >= 0
        truth = self._convert_truth(evidence.sent_values(self._truth, time_ns[outcomes]))
        truth = np.where(has_outcome, truth, np.nan)
        is_covered = (low <= truth) & (truth <= high)
        sums = (np.abs(truth - value), np.abs(truth), high - low)
        coverage = Coverage(
            int(has_outcome.sum()),
            int(is_covered.sum()),
            *(float(own[has_outcome].sum()) for own in sums),
        )
        violations, is_miss = [missing, disorder], has_outcome & ~is_covered
        if problem := coverage.problem(spec):
            blamed = is_miss if coverage.covered < spec.level * coverage.outcomes else has_outcome
            sound = Coverage(
                int((has_outcome & ~excused).sum()), int((is_covered & ~excused).sum())
            )
            is_excused = excused[blamed] | (sound.problem(spec) is None)
            violations.append(Violations(at_ns[blamed], is_excused, lambda _: problem))
        # Each is drawn from its promise to its outcome, so that a single one shows too.
        until_ns = np.where(has_outcome, time_ns[outcomes], np.append(at_ns[1:], evidence.end_ns))
        edges_ns = np.column_stack([at_ns, np.maximum(until_ns - 1, at_ns)]).ravel()
        lines = {"ECU": value.repeat(2), "truth": truth.repeat(2)}
        name = f"The ECU's estimate and interval, and {self._truth.name} as it turned out"
        marks = np.column_stack([np.zeros_like(is_miss), is_miss]).ravel()
        plots = [Plot(name, unit, edges_ns, lines, low.repeat(2), high.repeat(2), marks)]
        plots *= bool(len(at_ns))
        finding = Finding(len(at_ns), coverage.summary(spec), violations, coverage.metrics(), plots)
        if not len(at_ns):
            finding.undecided = NOTHING_DUE
        elif (shortfall := coverage.shortfall(spec)) and not evidence.run.manifest.trip:
            finding.undecided = "inconclusive", shortfall
        return finding

    def _promises(self, evidence: Evidence, time_ns: Times) -> tuple[Indices, Indices]:
        """The last request of each promise, and the first after it that settles it, or -1."""
        seen = Observed(
            lambda signal: samples_in(evidence.run.frame_batches(), signal, received=False),
            lambda message: evidence.sent(message)["time_ns"],
            {},
            {},
        )
        holds = partial(_holds, seen, time_ns)
        is_promised = holds(self._promised) & (time_ns >= to_ns(self._spec.from_s))
        promises = np.flatnonzero(is_promised & ~np.append(is_promised[1:], False))
        settling = np.append(np.flatnonzero(holds(self._settled)), len(time_ns))
        outcomes = settling[np.searchsorted(settling, promises, side="right")]
        return promises, np.where(outcomes < np.append(promises[1:], len(time_ns)), outcomes, -1)


def _holds(seen: Observed, time_ns: Times, condition: Term) -> Mask:
    return np.asarray(condition.steps(seen).at(time_ns) == 1)


def _condition(spec: IntervalSpec, context: Context, key: str) -> Term:
    with context.at(key):
        term = Parser(getattr(spec, key), context.database, {}, context.manifest.cut_ns).condition()
        for message in (*(signal.message for signal in term.signals), *term.aged_messages):
            context.message(message.name, from_rig=True)
    return term
