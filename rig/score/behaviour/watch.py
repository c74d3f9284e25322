"""What the checks over time share: their expressions, their scope, and the ECU's silences."""

import math
from functools import partial

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import Mask, Times, to_ns
from rig.scenario.check_specs import WatchSpec
from rig.scenario.loop_specs import PLANT_ORIGIN
from rig.score.behaviour.observed import Observed, Samples, samples_in
from rig.score.behaviour.parser import Parser
from rig.score.behaviour.steps import FOR_EVER_NS, Steps, combine, within
from rig.score.behaviour.terms import Term, overdue
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Plot, Violations, milliseconds
from rig.score.health import Intervals
from rig.score.silence import default_gap_ns


class Watch:
    """Bound before the run."""

    def __init__(self, spec: WatchSpec, context: Context) -> None:
        self.spec, self._context = spec, context
        self.terms: list[Term] = []
        self.max_gaps_ns: dict[str, int] = {}
        self.needs: dict[str, list[BusSignal]] = {}
        self.during = self.parse("during") if spec.during is not None else None

    def parse(self, key: str, *, is_number: bool = False, is_judged: bool = False) -> Term:
        context = self._context
        with context.at(key):
            parser = Parser(
                getattr(self.spec, key), context.database, self._faults(), context.manifest.cut_ns
            )
            term = parser.number() if is_number else parser.condition()
            for signal in term.signals:
                self.needs[signal.name] = self._origins_in_ecu(signal)
                for needed in self.needs[signal.name]:
                    self.max_gaps_ns[needed.name] = self._max_gap_ns(needed, may_hold=key == "then")
            is_about_ecu = self.needed_by(term) or any(map(self.is_of_ecu, term.aged_messages))
            if is_judged and not is_about_ecu:
                raise InputError("this names nothing that the ECU sends, so it would judge the rig")
        self.terms.append(term)
        return term

    def is_of_ecu(self, message: MessageCodec) -> bool:
        return message.name not in self._context.manifest.periods_ns

    def needed_by(self, *terms: Term | None) -> list[BusSignal]:
        signals = [signal for term in terms if term for signal in term.signals]
        return list({n.name: n for signal in signals for n in self.needs[signal.name]}.values())

    def _origins_in_ecu(self, signal: BusSignal) -> list[BusSignal]:
        """A plant's output says something about the ECU only while the ECU drives the plant."""
        context, plant = self._context, self._context.scenario.spec.plant
        is_of_plant = context.manifest.signal_origins.get(signal.name) == PLANT_ORIGIN
        origins = context.database.signals(plant.inputs) if plant and is_of_plant else [signal]
        return [own for own in origins if self.is_of_ecu(own.message)]

    def _faults(self) -> dict[str, Intervals]:
        """A cut may have left some of the scenario's without a window."""
        windows = {name: list[tuple[int, int]]() for name in self._context.scenario.spec.faults}
        windows = windows if self._context.scenario.spec.cut else {}
        windows |= {fault.name: fault.windows_ns for fault in self._context.manifest.faults}
        return {
            name: Intervals.union(*np.array(own, np.int64).reshape(-1, 2).T)
            for name, own in windows.items()
        }

    def _max_gap_ns(self, signal: BusSignal, may_hold: bool) -> int:
        max_gap_ns = to_ns(self.spec.max_gap_s or 0) or default_gap_ns(signal)
        if not max_gap_ns and may_hold:
            return FOR_EVER_NS  # the reply to an event stands until the next
        if not max_gap_ns:
            raise InputError(
                f"the DBC does not make {signal.message.name} cyclic; give max_gap_s, the longest "
                "that its last value stays valid"
            )
        return max_gap_ns


class Scene:
    """A watch on one run."""

    def __init__(self, watch: Watch, evidence: Evidence) -> None:
        self._watch, self._evidence, self.health = watch, evidence, evidence.health
        self.seen = Observed(self._samples, self._arrivals, watch.max_gaps_ns, watch.needs)
        spec, end_ns = watch.spec, evidence.end_ns
        to_end_ns = FOR_EVER_NS if spec.to_s is None else to_ns(spec.to_s)
        self.window = Steps.between(to_ns(spec.from_s), min(to_end_ns, end_ns))
        self.during = watch.during.steps(self.seen) if watch.during else Steps.constant(1)
        self.scope = combine(lambda a, b: (a == 1) & (b == 1), self.window, self.during)

    def blind_spots(self, scope: Steps, *terms: Term | None) -> list[Violations]:
        """Where the ECU's silence, or a NaN, kept these terms from being known."""
        found = []
        for signal in self._watch.needed_by(*terms):
            time_ns, values = self.seen.samples(signal)
            limit_ns = self._watch.max_gaps_ns[signal.name]
            gaps = overdue(time_ns, limit_ns)
            late = within(scope, gaps)
            gap = np.searchsorted(gaps.end_ns, late.start_ns, side="right")
            since_ns = gaps.start_ns[gap]
            excused = self.health.could_delay(
                since_ns - limit_ns, late.end_ns, late.end_ns - since_ns
            )
            text = f"{signal.name} was overdue: it stayed away for over {milliseconds(limit_ns)}"
            found.append(Violations(late.start_ns, excused, partial(_fixed, text), late.end_ns))
            bad = within(scope, Steps.held(time_ns, values, before=0).spans(np.isnan))
            text = f"{signal.name} was not a number, or its frame was too short"
            excused = self.health.could_disturb(bad.start_ns)
            found.append(Violations(bad.start_ns, excused, partial(_fixed, text), bad.end_ns))
        return found

    def absentees(self) -> list[Violations]:
        """A run may be shorter than the longest gap, and age() is content with silence."""
        watch, evidence = self._watch, self._evidence
        messages = [m for term in watch.terms for m in term.aged_messages if watch.is_of_ecu(m)]
        names = [m.name for m in messages if not len(self._arrivals(m))]
        names += [s.name for s in watch.needed_by(*watch.terms) if not len(self.seen.samples(s)[0])]
        end_ns = np.full(int(evidence.is_complete), evidence.end_ns)
        excused = self.health.could_disturb(end_ns)
        return [
            Violations(end_ns, excused, partial(_fixed, f"{name} had not come once"))
            for name in dict.fromkeys(names)
        ]

    def could_explain(self, spans: Intervals, allowed_ns: int = 0) -> Mask:
        """Whether holes in the stimulus and stalls cover each stretch, but for its allowance."""
        start_ns, end_ns = spans.start_ns, spans.end_ns
        excess_ns = end_ns - start_ns - allowed_ns - self.health.disturbed_ns(start_ns, end_ns)
        # The instant of a changed() is an event, and no delay makes one.
        is_covered = self.health.could_delay(start_ns, end_ns, excess_ns)
        return np.where(end_ns - start_ns > 1, is_covered, excess_ns <= 0)

    def plots(self, wrong: Intervals) -> list[Plot]:
        """Of every signal. Those of the term that was parsed last come last, and are shown."""
        signals = {s.name: s for term in self._watch.terms for s in term.signals}
        marked = {signal.name for signal in self._watch.terms[-1].signals}
        plots = []
        for name, signal in sorted(signals.items(), key=lambda entry: entry[0] in marked):
            steps, marks = self.seen.values(signal), Steps.inside(wrong)
            time_ns = self.corners(steps, marks)
            outside = (marks.at(time_ns) == 1) & (name in marked)
            lines = {"ECU" if self._watch.is_of_ecu(signal.message) else "sent": steps.at(time_ns)}
            plots.append(
                Plot(name, signal.codec.unit, time_ns, lines, -math.inf, math.inf, outside)
            )
        return plots

    def corners(self, *parts: Steps) -> Times:
        """The times at which to draw held values, so that they look like steps."""
        time_ns = np.concatenate([[self._evidence.end_ns], *(part.time_ns for part in parts)])
        time_ns = np.unique(np.concatenate([time_ns, time_ns - 1]))
        return time_ns[(time_ns >= 0) & (time_ns <= self._evidence.end_ns)]

    def _samples(self, signal: BusSignal) -> Samples:
        if self._watch.is_of_ecu(signal.message):
            return samples_in([self._evidence.received(signal.message)], signal, received=True)
        return samples_in(self._evidence.run.frame_batches(), signal, received=False)

    def _arrivals(self, message: MessageCodec) -> Times:
        if self._watch.is_of_ecu(message):
            return self._evidence.received(message)["time_ns"]
        batches = self._evidence.run.frame_batches()
        parts = [message.select(frames, received=False)["time_ns"].copy() for frames in batches]
        return np.concatenate([np.zeros(0, np.int64), *parts])


def _fixed(text: str, index: int) -> str:
    return text
