"""Signals as a listener knows them: unknown until they come, and once they are overdue."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.frames import Floats, Frames, Times
from rig.score.behaviour.steps import Steps, combine
from rig.score.behaviour.terms import Term, overdue
from rig.score.finding import amount

Samples = tuple[Times, Floats]


def samples_in(batches: Iterable[Frames], signal: BusSignal, *, received: bool) -> Samples:
    """The ECU ignores a frame of the rig's that is too short, so that is no sample."""
    times, values = [np.zeros(0, np.int64)], [np.zeros(0)]
    for frames in batches:
        own = signal.message.select(frames, received=received)
        if not received:
            own = own.compress(own["length"] >= signal.message.length)
        if len(own):
            rows, found = signal.message.samples(own, signal.codec.name)
            times.append(own["time_ns"][rows])
            values.append(found)
    return np.concatenate(times), np.concatenate(values)


class Observed:
    def __init__(
        self,
        samples: Callable[[BusSignal], Samples],
        arrivals: Callable[[MessageCodec], Times],
        max_gaps_ns: Mapping[str, int],
        needs: Mapping[str, list[BusSignal]],
    ) -> None:
        """`needs` has, for a signal, those of the ECU without which it says nothing."""
        self._read, self.arrivals = samples, arrivals
        self._max_gaps_ns, self._needs = max_gaps_ns, needs
        self._samples: dict[str, Samples] = {}

    def samples(self, signal: BusSignal) -> Samples:
        if signal.name not in self._samples:
            time_ns, values = self._read(signal)
            # Apart by a nanosecond, or of frames with one time only the last would be seen.
            order = np.arange(len(time_ns))
            time_ns = np.maximum.accumulate(time_ns - order) + order
            self._samples[signal.name] = time_ns, np.where(np.isfinite(values), values, np.nan)
        return self._samples[signal.name]

    def values(self, signal: BusSignal, *, previous: bool = False) -> Steps:
        time_ns, values = self.samples(signal)
        steps = Steps.held(time_ns, np.append(values[:1], values[:-1]) if previous else values)
        for needed in self._needs.get(signal.name, ()):
            gaps = overdue(self.samples(needed)[0], self._max_gaps_ns[needed.name])
            steps = combine(lambda own, gap: np.where(gap, np.nan, own), steps, Steps.inside(gaps))
        return steps

    def describe(self, term: Term, time_ns: int) -> str:
        """The values that decided a condition at one moment, to follow a sentence."""
        parts = []
        for signal in term.signals[:6]:
            value = self.values(signal).at(np.array([time_ns])).item()
            parts.append(f"{signal.name} was {value_text(signal, value)}")
        return f": {', '.join(parts)}" * bool(parts)


def value_text(signal: BusSignal, value: float) -> str:
    if np.isnan(value):
        return "absent, overdue or not a number"
    definition = signal.codec.definition
    raw = round((value - definition.offset) / definition.scale)
    name = definition.choices.get(raw) if definition.choices else None
    return str(name) if name and not definition.is_float else amount(value, signal.codec.unit)
