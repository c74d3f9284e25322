"""Parses an expression by recursive descent. No text of the user's is ever run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from rig.codec.database import Database
from rig.codec.message import MessageCodec
from rig.errors import InputError, shown, unknown
from rig.frames import Floats, to_ns
from rig.score.behaviour import terms
from rig.score.behaviour.steps import FOR_EVER_NS
from rig.score.behaviour.terms import Number, Operation, Signal, Term
from rig.score.behaviour.tokens import Token, problem, tokens_of
from rig.score.health import Intervals
from rig.sources.trip import MAX_DURATION_S

MAX_DEPTH = 20

_COMPARISONS = ("<", "<=", "==", "!=", ">=", ">")
_MIRRORED = str.maketrans("<>", "><")
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_FUNCTIONS = ("abs", "min", "max", "age", "changed", "previous", "fault")


@dataclass
class _Word(Term):
    """A name from a value table, which means something once it is compared with a signal."""

    token: Token


@dataclass
class _Clock(Term):
    """`time`, or a message's age. They run on between frames, so they only meet numbers."""

    message: MessageCodec | None


class Parser:
    def __init__(
        self,
        text: str,
        database: Database,
        faults: Mapping[str, Intervals] | None = None,
        cut_ns: int = 0,
    ) -> None:
        self._text, self._database = text, database
        self._faults, self._cut_ns = faults or {}, cut_ns
        buses = {name.rpartition("/")[0] for name in database.messages if "/" in name}
        self._tokens = tokens_of(text, buses)[::-1]
        self._last = self._tokens[-1]
        self._depth = 0

    def condition(self) -> Term:
        return self._whole(self._as_condition)

    def number(self) -> Term:
        return self._whole(self._as_number)

    def _whole(self, as_kind: Callable[[Term], Term]) -> Term:
        term = self._either()
        if (token := self._tokens[-1]).kind != "end":
            hint = "; numbers take no unit, and are in the DBC's" * (self._last.kind == "number")
            raise self._problem(f"expected an operator or the end{hint}", token)
        return as_kind(term)

    def _either(self) -> Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._problem(f"more than {MAX_DEPTH} levels of brackets")
        term = self._joined(
            "or", terms.any_of, lambda: self._joined("and", terms.all_of, self._not)
        )
        self._depth -= 1
        return term

    def _joined(self, word: str, join: Callable[..., Floats], part: Callable[[], Term]) -> Term:
        parts = [part()]
        while self._take(word):
            parts.append(part())
        if len(parts) == 1:
            return parts[0]
        return Operation(join, [*map(self._as_condition, parts)], is_condition=True)

    def _not(self) -> Term:
        count = 0
        while self._take("not"):
            count += 1
        term = self._comparison()
        term = self._as_condition(term) if count else term
        return terms.negation(term) if count % 2 else term

    def _comparison(self) -> Term:
        sides, operators = [self._sum()], []
        if word := self._take("in", "not"):
            if word == "not":
                self._require("in")
            self._require("(")
            options = [self._compared(sides[0], "==", option) for option in self._arguments()]
            is_among = Operation(terms.any_of, options, is_condition=True)
            return is_among if word == "in" else terms.negation(is_among)
        while operator := self._take(*_COMPARISONS):
            operators.append(operator)
            sides.append(self._sum())
        links = [
            self._compared(left, operator, right)
            for (left, right), operator in zip(pairwise(sides), operators, strict=True)
        ]
        return Operation(terms.all_of, links, True) if links[1:] else (links or sides)[0]

    def _compared(self, left: Term, operator: str, right: Term) -> Term:
        if isinstance(right, _Clock):
            left, operator, right = right, operator.translate(_MIRRORED), left
        if isinstance(left, _Clock):
            return self._timed(left, operator, right)
        left, right = self._named(left, right), self._named(right, left)
        return terms.comparison(self._as_number(left), operator, self._as_number(right))

    def _timed(self, clock: _Clock, operator: str, limit: Term) -> Term:
        is_number = isinstance(limit, Number) and 0 <= limit.value <= MAX_DURATION_S
        if operator in ("==", "!=") or not is_number:
            raise self._problem("compare time and age() with a number of seconds, by < or >")
        assert isinstance(limit, Number)
        limit_ns = to_ns(limit.value)
        is_past: Term = (
            terms.Silent(clock.message, limit_ns)
            if clock.message
            else terms.During(
                Intervals(np.array([max(limit_ns - self._cut_ns, 0)]), np.array([FOR_EVER_NS]))
            )
        )
        return is_past if ">" in operator else terms.negation(is_past)

    def _named(self, term: Term, other: Term) -> Term:
        if not (isinstance(term, _Word) and isinstance(other, Signal)):
            return term
        codec, word = other.signal.codec, term.token.text
        names = {raw: str(name) for raw, name in (codec.definition.choices or {}).items()}
        raws = [raw for raw, name in names.items() if name == word]
        if not raws:
            cause = unknown(f"value of {other.signal.name}", word, names.values())
            raise self._problem(cause, term.token)
        if raws[1:]:
            raise self._problem(f"the DBC gives this name to {len(raws)} values; write the numbers")
        return Number(codec.to_physical(codec.checked_raw(raws[0])).item())

    def _sum(self) -> Term:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._signed))

    def _chain(self, symbols: tuple[str, str], part: Callable[[], Term]) -> Term:
        parts, functions = [part()], []
        while symbol := self._take(*symbols):
            functions.append(_ARITHMETIC[symbol])
            parts.append(part())

        def compute(total: Floats, *others: Floats) -> Floats:
            for function, other in zip(functions, others, strict=True):
                total = function(total, other)
            return total

        return Operation(compute, [*map(self._as_number, parts)]) if functions else parts[0]

    def _signed(self) -> Term:
        if (sign := self._take("-", "+")) is None:
            return self._atom()
        term = self._as_number(self._atom())
        return Operation(np.negative, [term]) if sign == "-" else term

    def _atom(self) -> Term:
        if self._take("("):
            term = self._either()
            self._require(")")
            return term
        token = self._tokens[-1]
        if token.kind in ("symbol", "end"):
            raise self._problem("expected a signal, a number or a name", token)
        self._last = self._tokens.pop()
        if token.kind == "number":
            value = float(int(token.text, 16) if "x" in token.text.lower() else token.text)
            if math.isinf(value):
                raise self._problem("the number is too large")
            return Number(value)
        if token.kind == "name" and self._take("("):
            return self._call(token)
        if token.kind == "name" and "." in token.text and not token.text.split(".")[0].isdigit():
            return Signal(self._database.signal(token.text))
        if token.kind == "name" and token.text[0].isdigit():
            raise self._problem("numbers take no unit, and are in the DBC's", token)
        return _Clock(None) if token[:2] == ("name", "time") else _Word(token)

    def _call(self, token: Token) -> Term:
        name = token.text
        if name not in _FUNCTIONS:
            raise self._problem(unknown("function", name, _FUNCTIONS), token)
        first, *others = self._arguments()
        if name in ("min", "max"):
            pick = np.minimum if name == "min" else np.maximum
            return Operation(
                lambda *own: reduce(pick, own), [*map(self._as_number, [first, *others])]
            )
        if others:
            raise self._problem(f"{name}() takes one argument", token)
        if name == "abs":
            return Operation(np.abs, [self._as_number(first)])
        if name == "changed":
            return terms.Changed(self._as_number(first))
        if name == "age" and isinstance(first, _Word):
            return _Clock(self._database.message(first.token.text))
        if name == "previous" and isinstance(first, Signal) and not first.previous:
            return Signal(first.signal, previous=True)
        if name == "fault" and isinstance(first, _Word):
            if first.token.text not in self._faults:
                raise self._problem(unknown("fault", first.token.text, self._faults), first.token)
            return terms.During(self._faults[first.token.text])
        wanted = {"age": "a message", "previous": "a signal"}.get(
            name, "a name; quote one with a -"
        )
        raise self._problem(f"{name}() takes {wanted}", token)

    def _arguments(self) -> list[Term]:
        found = [self._either()]
        while self._take(","):
            found.append(self._either())
        self._require(")")
        return found

    def _as_number(self, term: Term) -> Term:
        if isinstance(term, _Word):
            self._database.signal(term.token.text)  # raises, with the signal's full name
            raise self._problem("write a signal without quotes", term.token)
        if isinstance(term, _Clock):
            raise self._problem("compare time and age() with a number of seconds, by < or >")
        if term.is_condition:
            raise InputError(f"{shown(self._text)} has a condition where a number belongs")
        return term

    def _as_condition(self, term: Term) -> Term:
        if term.is_condition:
            return term
        if (
            isinstance(self._as_number(term), Signal)
            and term.signals[0].codec.definition.length == 1
        ):
            return terms.comparison(term, "!=", Number(0))
        raise InputError(
            f"{shown(self._text)} has a number where a condition belongs; compare it, as in "
            "Message.Signal > 0"
        )

    def _take(self, *symbols: str) -> str | None:
        if self._tokens[-1].kind != "symbol" or self._tokens[-1].text not in symbols:
            return None
        self._last = self._tokens.pop()
        return self._last.text

    def _require(self, symbol: str) -> None:
        if not self._take(symbol):
            raise self._problem(f"expected '{symbol}'", self._tokens[-1])

    def _problem(self, cause: str, token: Token | None = None) -> InputError:
        return problem(self._text, (token or self._last).column, cause)
