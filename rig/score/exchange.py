"""Ties the ECU's replies to the rig's requests."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import NS_PER_S, Floats, Frames, Mask
from rig.plan.drivers import Counter
from rig.score.context import BoundReference, Context
from rig.score.evidence import Evidence
from rig.score.finding import Verdict, Violations

Indices = NDArray[np.intp]

NOTHING_DUE: tuple[Verdict, str] = ("inconclusive", "The run ended before any reply was due")


@dataclass(frozen=True)
class Pairs:
    requests: Frames
    replies: Frames
    answers: Indices
    """For each reply, the index of its request, or -1."""
    grace_ns: int
    """A request this close to the run's end may still have had its reply coming."""
    is_repeat: Mask
    """The requests that have the number of the one before. They may be answered, and need not."""


class Exchange:
    """By sequence number if both names are signals; else a reply answers the latest request."""

    def __init__(self, context: Context, request: str, reply: str, *, needs_sequence: bool) -> None:
        by_sequence = needs_sequence or "." in request or "." in reply
        with context.at("request"):
            self.request, self._asked = _side(context, request, by_sequence, from_rig=True)
            if by_sequence and context.manifest.signal_origins.get(request) != Counter.origin:
                raise InputError(
                    f"{request} does not count, so it cannot tell one request from another; add "
                    f"signals: {{{request}: {{counter: true}}}}"
                )
        with context.at("reply"):
            self.reply, self._echoed = _side(context, reply, by_sequence, from_rig=False)
        self._period_ns = context.manifest.periods_ns[self.request.name]

    def require_fit(self, signals: list[BusSignal], reference: BoundReference | None) -> None:
        for signal in signals:
            if signal.message is not self.reply:
                raise InputError(f"{signal.name} is not in the reply, {self.reply.name}")
        if reference and reference.trigger is not self.request:
            raise InputError(
                f"the reference {reference.name} steps at {reference.trigger.name}, but the "
                f"request is {self.request.name}"
            )

    def pair(self, evidence: Evidence) -> Pairs:
        requests, replies = evidence.sent(self.request), evidence.received(self.reply)
        answers = np.searchsorted(requests["time_ns"], replies["time_ns"], side="right") - 1
        is_repeat = np.zeros(len(requests), dtype=bool)
        if self._asked and self._echoed:
            asked = _numbers(self._asked, requests)
            answers = _latest_with_same_number(asked, _numbers(self._echoed, replies), answers)
            if evidence.run.manifest.faults:
                is_repeat[1:] = asked[1:] == asked[:-1]
                answers = _in_turn(answers, is_repeat, self.reply.page_numbers(replies))
        answered, first = np.unique(answers, return_index=True)
        latency_ns = replies["time_ns"][first[answered >= 0]]
        latency_ns -= requests["time_ns"][answered[answered >= 0]]
        grace_ns = self._period_ns
        if len(latency_ns):
            # Capped, or one very slow reply would let the ECU be silent for as long at the end.
            cap_ns = max(NS_PER_S, 2 * int(np.median(latency_ns)))
            grace_ns = max(grace_ns, min(int(latency_ns.max()), cap_ns))
        return Pairs(requests, replies, answers, grace_ns, is_repeat)

    def strays(self, pairs: Pairs, evidence: Evidence, from_ns: int) -> Violations:
        time_ns = pairs.replies["time_ns"]
        time_ns = time_ns[(pairs.answers < 0) & (time_ns >= from_ns)]
        text = f"a frame of {self.reply.name} answers no request, or is too short to decode"
        return Violations(time_ns, evidence.health.could_disturb(time_ns), lambda _: text)

    def unanswered(
        self, pairs: Pairs, evidence: Evidence, is_missing: Mask, grace_ns: int, what: str
    ) -> Violations:
        """The requests in `is_missing` whose reply had time to arrive before the run ended."""
        time_ns = pairs.requests["time_ns"][is_missing & ~pairs.is_repeat]
        time_ns = time_ns[time_ns + grace_ns <= evidence.end_ns]
        end_ns = np.full(len(time_ns), evidence.end_ns)
        excused = evidence.health.could_disturb(time_ns)
        excused |= evidence.health.could_delay(time_ns, end_ns, end_ns - time_ns - grace_ns + 1)
        text = f"{self.request.name} got no {what}"
        return Violations(time_ns, excused, lambda _: text)


def _side(
    context: Context, name: str, by_sequence: bool, from_rig: bool
) -> tuple[MessageCodec, BusSignal | None]:
    if not by_sequence:
        return context.message(name, from_rig=from_rig), None
    if name in context.database.messages:
        raise InputError(f"name the sequence signal, as in {name}.SIGNAL")
    signal = context.signal(name, from_rig=from_rig)
    if signal.codec.definition.multiplexer_signal:
        raise InputError(f"{name} is multiplexed, but a sequence number must be in every frame")
    return signal.message, signal


def _numbers(signal: BusSignal, frames: Frames) -> Floats:
    return signal.message.samples(frames, signal.codec.name)[1]


def _in_turn(answers: Indices, is_repeat: Mask, pages: Indices) -> Indices:
    """Of requests with one number, the first reply answers the first, and so on."""
    if not is_repeat.any():
        return answers
    original = np.maximum.accumulate(np.arange(len(is_repeat)) * ~is_repeat)
    first = np.where(answers < 0, -1, original[answers])
    order = np.lexsort((pages, first))
    is_new = (np.diff(first[order], prepend=-2) != 0) | (np.diff(pages[order], prepend=-2) != 0)
    turns = np.empty_like(answers)
    turns[order] = np.arange(len(order)) - np.maximum.accumulate(np.arange(len(order)) * is_new)
    return np.minimum(first + turns, answers)


def _latest_with_same_number(asked: Floats, echoed: Floats, latest: Indices) -> Indices:
    """Numbers wrap round, so a reply answers the last request before it that had its number."""
    if not len(asked):
        return latest
    numbers, groups = np.unique(asked, return_inverse=True)
    group = np.minimum(np.searchsorted(numbers, echoed), len(numbers) - 1)
    keys = np.sort(groups * len(asked) + np.arange(len(asked)))
    place = np.searchsorted(keys, group * len(asked) + latest, side="right") - 1
    found_group, index = np.divmod(keys[place], len(asked))
    return np.where((place >= 0) & (found_group == group) & (numbers[group] == echoed), index, -1)
