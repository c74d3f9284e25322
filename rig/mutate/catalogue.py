"""The defects, and where each can be laid in one scenario."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rig import units
from rig.codec.message import MessageCodec
from rig.codec.signal import SignalCodec
from rig.ecu.mutants.mutant import Mutant, Part, Target
from rig.frames import to_ns
from rig.mutate.survey import Survey
from rig.protection.bits import Bits

DEFECTS = {
    "bias": "0.5% of its largest value is added",
    "gain": "It is 2% too large",
    "unit": "m/s for km/h, or the reverse; any other unit is off by ten",
    "swapped_bytes": "Its bytes are in the other order",
    "sign": "Its sign is wrong",
    "overflow": "It wraps round in the upper part of its range",
    "stale": "It is that of the frame before",
    "glitch": "Once, it is off by half its largest value",
    "frozen": "It keeps its first value",
    "late_once": "One frame is late by 100 ms, or by half its period",
    "lost_frame": "One frame is not sent",
    "repeated_frame": "One frame is sent twice",
    "short_frame": "One frame is too short",
    "half_rate": "Every second frame is not sent",
    "stops": "It is not sent in the last quarter of the run",
    "stuck_counter": "Its counter stands still",
    "bad_checksum": "One frame has a wrong checksum",
    "latency_drift": "The ECU reacts later and later, up to 200 ms",
    "reset": "The ECU restarts in mid-run, which takes 50 ms",
    "ignores_checksum": "The ECU takes frames with a bad checksum",
    "ignores_counter": "The ECU takes frames whose counter stands or jumps",
    "no_timeout": "The ECU does not notice that an input is lost",
    "no_recovery": "The ECU never takes an input again once it was lost",
}
NEED_FAULTS = ("ignores_checksum", "ignores_counter", "no_timeout", "no_recovery")
"""These do nothing while the stimulus is sound."""

_BIAS, _GAIN, _KMH_PER_MPS = 0.005, 1.02, 3.6
_CHECKSUM = re.compile(r"check_?sum|chk_?s|crc", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d+)")


def mutants_of(survey: Survey, peaks: Mapping[str, float]) -> Iterator[Mutant]:
    """`peaks` is each signal's largest magnitude in the whole suite, in its unit."""
    duration_ns = survey.prepared.plan.duration_ns
    for message in survey.outputs:
        period_ns = to_ns(message.period_s) if message.period_s else None
        whole = Mutant("", message.name, duration_ns, (_target(survey, message, period_ns),))
        yield from _of_signals(survey, message, whole, peaks)
        yield from _of_message(survey, message, whole)
    yield Mutant("latency_drift", "", duration_ns)
    yield Mutant("reset", "", duration_ns)
    yield from _of_inputs(survey)


def _target(survey: Survey, message: MessageCodec, period_ns: int | None) -> Target:
    protection = survey.prepared.plan.protections.get(message.name)
    return Target(
        message.bus, message.can_id, message.extended, message.length, period_ns, protection
    )


def _of_message(survey: Survey, message: MessageCodec, whole: Mutant) -> Iterator[Mutant]:
    defects = ["late_once", "lost_frame", "repeated_frame", "stops"]
    defects += ["short_frame"] * (message.length > 0) + ["half_rate"] * bool(message.period_s)
    yield from (replace(whole, defect=defect) for defect in defects)
    # Without a description they are known by name and behaviour, and nothing can check them.
    marks = [own for own in message.signals.values() if survey.is_bookkeeping(message, own.name)]
    checksum = next((Bits.of(own) for own in marks if _CHECKSUM.search(own.name)), None)
    counter = next((Bits.of(own) for own in marks if not _CHECKSUM.search(own.name)), None)
    if protection := whole.targets[0].protection:
        checksum = protection.checksum or checksum
        counter = protection.counter.bits if protection.counter else counter
    for defect, bits in (("stuck_counter", counter), ("bad_checksum", checksum)):
        if bits:
            yield replace(whole, defect=defect, parts=(Part(bits, False, False, ()),))


def _of_signals(
    survey: Survey, message: MessageCodec, whole: Mutant, peaks: Mapping[str, float]
) -> Iterator[Mutant]:
    """Speed1 to Speed10 are one quantity, so they get each defect together."""
    series: dict[str, list[SignalCodec]] = {}
    for name, codec in message.signals.items():
        if survey.carries_data(message, name):
            numbered = _NUMBERED.fullmatch(name)
            series.setdefault(f"{numbered[1]}*" if numbered else name, []).append(codec)
    for stem, codecs in series.items():
        place = f"{message.name}.{stem if codecs[1:] else codecs[0].name}"
        peak = max(peaks.get(f"{message.name}.{codec.name}", 0.0) for codec in codecs)
        parts: dict[str, list[Part]] = {}
        for codec in codecs:
            for defect, amount in _amounts(codec, peak).items():
                parts.setdefault(defect, []).append(_part(message, codec, amount))
        for defect, own in parts.items():
            yield replace(whole, defect=defect, place=place, parts=tuple(own))


def _amounts(codec: SignalCodec, peak: float) -> dict[str, float]:
    """The defects that make sense for a signal, each with its size in raw values or as a factor."""
    signal, (low, high) = codec.definition, codec.limits()
    has_names = len(signal.choices or ()) > 1 and not codec.unit and signal.scale == 1
    if signal.length == 1 or has_names:
        return {"frozen": 0}
    peak_raw = (peak or min(max(-low, high), 1e6)) / abs(signal.scale)
    step = 0 if signal.is_float else 1
    unit = units.find(codec.unit)
    wrong_unit = {"km/h": 1 / _KMH_PER_MPS, "m/s": _KMH_PER_MPS}.get(unit.symbol if unit else "")
    amounts = {
        "bias": max(_BIAS * peak_raw, 2 * step),
        "gain": _GAIN,
        "unit": wrong_unit or 0.1,
        "stale": 0,
        "glitch": max(peak_raw / 2, step),
        "frozen": 0,
    }
    if signal.length > 8:
        amounts["swapped_bytes"] = 0
    if low < 0 < high:
        amounts["sign"] = -1
    top_raw = max(abs((limit - signal.offset) / signal.scale) for limit in (low, high))
    if not signal.is_float and top_raw >= 4:
        amounts["overflow"] = 2.0 ** (math.ceil(math.log2(top_raw)) - 1)
    return amounts


def _part(message: MessageCodec, codec: SignalCodec, amount: float) -> Part:
    signal, page = codec.definition, []
    below = signal
    while below.multiplexer_signal:
        parent = message.signals[below.multiplexer_signal]
        page.append((Bits.of(parent), tuple(below.multiplexer_ids or ())))
        below = parent.definition
    zero = -signal.offset / signal.scale
    return Part(Bits.of(codec), signal.is_signed, signal.is_float, tuple(page), zero, amount)


def _of_inputs(survey: Survey) -> Iterator[Mutant]:
    plan, database = survey.prepared.plan, survey.prepared.database
    inputs = {
        name: _target(survey, database.message(name), ns) for name, ns in plan.periods_ns.items()
    }
    protected = [(target, own) for target in inputs.values() if (own := target.protection)]
    # A made-up request would be caught for its reply, and not for the missing time-out.
    watched = [target for name, target in inputs.items() if name not in survey.requests]
    for defect, targets in {
        "ignores_checksum": [target for target, own in protected if own.checksum],
        "ignores_counter": [target for target, own in protected if own.counter],
        "no_timeout": watched,
        "no_recovery": watched,
    }.items():
        if targets:
            yield Mutant(defect, "", plan.duration_ns, tuple(targets))
