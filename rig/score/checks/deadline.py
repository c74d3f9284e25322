"""Every request must be answered in time. Late and missing replies are counted apart."""

import numpy as np

from rig.frames import Times, to_ns
from rig.scenario.check_specs import DeadlineSpec
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.exchange import NOTHING_DUE, Exchange, Pairs
from rig.score.finding import Finding, Plot, Violations, milliseconds, percentiles_ms

_NEVER_NS = np.iinfo(np.int64).max


class Deadline:
    def __init__(self, spec: DeadlineSpec, context: Context) -> None:
        self._spec = spec
        self._exchange = Exchange(context, spec.request, spec.reply, needs_sequence=False)

    def examine(self, evidence: Evidence) -> Finding:
        exchange, name = self._exchange, self._exchange.reply.name
        deadline_ns, from_ns = to_ns(self._spec.deadline_s), to_ns(self._spec.from_s)
        pairs = exchange.pair(evidence)
        done_ns = self._completed_ns(pairs)
        is_judged = pairs.requests["time_ns"] >= from_ns
        is_answered = is_judged & (done_ns != _NEVER_NS)
        sent_ns = pairs.requests["time_ns"][is_answered]
        latency_ns = done_ns[is_answered] - sent_ns
        is_late = latency_ns > deadline_ns
        late_at_ns, late_ns = sent_ns[is_late], latency_ns[is_late]
        late = Violations(
            late_at_ns,
            evidence.health.could_delay(late_at_ns, late_at_ns + late_ns, late_ns - deadline_ns),
            lambda i: (
                f"{name} was late: it took {milliseconds(late_ns[i])}, and the deadline is "
                f"{milliseconds(deadline_ns)}"
            ),
        )
        missing = exchange.unanswered(
            pairs, evidence, is_judged & ~is_answered, deadline_ns, f"complete {name}"
        )
        violations = [late, missing]
        if "." in self._spec.reply:
            violations.append(exchange.strays(pairs, evidence, from_ns))
        samples = len(sent_ns) + len(missing.time_ns)
        summary = f"{len(late_ns)} late and {len(missing.time_ns)} missing of {samples} replies"
        latency_ms = percentiles_ms(latency_ns)
        known = [f"{k} {milliseconds(ms * 1e6)}" for k, ms in latency_ms.items() if ms is not None]
        summary += f"; {', '.join(known)}" * bool(known)
        metrics = {"late": len(late_ns), "missing": len(missing.time_ns), "latency_ms": latency_ms}
        lines = {"latency": latency_ns / 1e6}
        plot = Plot(f"Latency of {name}", "ms", sent_ns, lines, 0.0, deadline_ns / 1e6, is_late)
        return Finding(
            samples, summary, violations, metrics, [plot], None if samples else NOTHING_DUE
        )

    def _completed_ns(self, pairs: Pairs) -> Times:
        """For each request, when the last page of its reply first arrived."""
        reply = self._exchange.reply
        page = reply.page_numbers(pairs.replies)
        usable = (pairs.answers >= 0) & (page >= 0)
        page_count = len(reply.pages) if self._spec.pages == "all" else 1
        first_ns = np.full((len(pairs.requests), page_count), _NEVER_NS)
        places = pairs.answers[usable], page[usable] % page_count
        np.minimum.at(first_ns, places, pairs.replies["time_ns"][usable])
        return np.asarray(first_ns.max(axis=1))
