"""What a parsed expression is made of, and how each part gets its values from the bus."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.frames import Floats, Mask, Times
from rig.score.behaviour.steps import FOR_EVER_NS, Steps, combine
from rig.score.health import Intervals


class Traffic(Protocol):
    """A stored run, or one that is going on."""

    def values(self, signal: BusSignal, *, previous: bool = False) -> Steps: ...

    def arrivals(self, message: MessageCodec) -> Times: ...


class Term:
    is_condition = False

    def steps(self, traffic: Traffic) -> Steps:
        raise NotImplementedError

    def walk(self) -> Iterator["Term"]:
        yield self

    @property
    def signals(self) -> list[BusSignal]:
        found = (term.signal for term in self.walk() if isinstance(term, Signal))
        return list({signal.name: signal for signal in found}.values())

    @property
    def aged_messages(self) -> list[MessageCodec]:
        return list(dict.fromkeys(t.message for t in self.walk() if isinstance(t, Silent)))


@dataclass
class Number(Term):
    value: float

    def steps(self, traffic: Traffic) -> Steps:
        return Steps.constant(self.value)


@dataclass
class Signal(Term):
    signal: BusSignal
    previous: bool = False

    def steps(self, traffic: Traffic) -> Steps:
        return traffic.values(self.signal, previous=self.previous)


@dataclass
class During(Term):
    """True over a stretch of the run that is known beforehand."""

    spans: Intervals
    is_condition = True

    def steps(self, traffic: Traffic) -> Steps:
        return Steps.inside(self.spans)


@dataclass
class Silent(Term):
    """True while the last frame of a message, or the run's start, is longer ago than the limit."""

    message: MessageCodec
    limit_ns: int
    is_condition = True

    def steps(self, traffic: Traffic) -> Steps:
        return Steps.inside(overdue(traffic.arrivals(self.message), self.limit_ns))


@dataclass
class Changed(Term):
    """True for an instant whenever a known value gives way to another."""

    of: Term
    is_condition = True

    def steps(self, traffic: Traffic) -> Steps:
        time_ns = changes(self.of.steps(traffic))
        return Steps.inside(Intervals.union(time_ns, time_ns + 1))

    def walk(self) -> Iterator[Term]:
        yield from self.of.walk()


@dataclass
class Operation(Term):
    function: Callable[..., Floats | Mask]
    operands: list[Term]
    is_condition: bool = False

    def steps(self, traffic: Traffic) -> Steps:
        return combine(self.function, *(operand.steps(traffic) for operand in self.operands))

    def walk(self) -> Iterator[Term]:
        for operand in self.operands:
            yield from operand.walk()


def overdue(time_ns: Times, limit_ns: int) -> Intervals:
    start_ns, end_ns = np.append(0, time_ns) + limit_ns, np.append(time_ns, FOR_EVER_NS)
    return Intervals(start_ns[start_ns < end_ns], end_ns[start_ns < end_ns])


def changes(steps: Steps) -> Times:
    is_known = np.isfinite(steps.values)
    return steps.time_ns[is_known][1:].compress(np.diff(steps.values[is_known]) != 0)


# Three-valued, so that `B != 0 and A / B > 2` is false, and not unknown, where B is 0.
def all_of(*values: Floats) -> Floats:
    stacked = np.array(values)
    return np.where((stacked == 0).any(axis=0), 0.0, stacked.min(axis=0))


def any_of(*values: Floats) -> Floats:
    stacked = np.array(values)
    return np.where((stacked == 1).any(axis=0), 1.0, stacked.max(axis=0))


def negation(term: Term) -> Term:
    return Operation(lambda values: 1 - values, [term], is_condition=True)


_SIGNS = {"<": [-1], "<=": [-1, 0], "==": [0], "!=": [-1, 1], ">=": [0, 1], ">": [1]}
_FLOAT_ROUNDING = {16: 2.0**-11, 32: 2.0**-24}


def comparison(left: Term, operator: str, right: Term) -> Term:
    """Values are equal if only the rounding of a factor parts them: 3 * 0.1 is 0.3."""
    definitions = [signal.codec.definition for signal in (*left.signals, *right.signals)]
    absolute = 1e-6 * min((abs(own.scale) for own in definitions if not own.is_float), default=0)
    relative = max([1e-15, *(_FLOAT_ROUNDING.get(d.length * d.is_float, 0) for d in definitions)])

    def compare(a: Floats, b: Floats) -> Floats:
        sign = np.sign(a - b) * (np.abs(a - b) > absolute + relative * np.abs(b))
        holds = sum(sign == wanted for wanted in _SIGNS[operator])
        return np.where(np.isnan(sign), np.nan, holds)

    return Operation(compare, [left, right], is_condition=True)
