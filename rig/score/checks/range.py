"""Signals must stay within limits."""

import math

import numpy as np

from rig.codec.database import BusSignal
from rig.errors import InputError
from rig.frames import to_ns
from rig.scenario.check_specs import RangeSpec
from rig.score.band import is_outside
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Plot, Violations, amount
from rig.score.silence import default_gap_ns, silences


class Range:
    def __init__(self, spec: RangeSpec, context: Context) -> None:
        self._spec = spec
        self._signals = context.ecu_signals(spec.signals)
        with context.at("signals"):
            self._limits = [self._limits_of(signal) for signal in self._signals]
            self._max_gaps_ns = {signal.name: self._max_gap_ns(signal) for signal in self._signals}

    def examine(self, evidence: Evidence) -> Finding:
        finding = Finding(0, "", [])
        for signal, (low, high) in zip(self._signals, self._limits, strict=True):
            self._examine_signal(signal, low, high, evidence, finding)
        outside = sum(int(plot.outside.sum()) for plot in finding.plots)
        finding.summary = f"{outside} of {finding.samples} samples out of range"
        return finding

    def _limits_of(self, signal: BusSignal) -> tuple[float, float]:
        low, high = self._spec.min, self._spec.max
        if low is None and high is None:
            low, high = signal.codec.definition.minimum, signal.codec.definition.maximum
        if low is None and high is None:
            raise InputError(f"the DBC gives {signal.name} no range; give min, max or both")
        return -math.inf if low is None else low, math.inf if high is None else high

    def _max_gap_ns(self, signal: BusSignal) -> int:
        max_gap_ns = to_ns(self._spec.max_gap_s or 0) or default_gap_ns(signal)
        if not max_gap_ns:
            raise InputError(
                f"the DBC does not make {signal.message.name} cyclic, so an ECU that stops would "
                "pass; give max_gap_s, the longest that it may stay away"
            )
        return max_gap_ns

    def _examine_signal(
        self, signal: BusSignal, low: float, high: float, evidence: Evidence, finding: Finding
    ) -> None:
        from_ns, unit = to_ns(self._spec.from_s), signal.codec.unit
        frames = evidence.received(signal.message)
        frames = frames.compress(
            (frames["time_ns"] >= from_ns) & (frames["time_ns"] <= evidence.end_ns)
        )
        rows, values = signal.message.samples(frames, signal.codec.name)
        time_ns = frames["time_ns"][rows]
        outside = is_outside(signal, values, low, high)
        wrong = values[outside]
        finding.samples += len(values)
        finding.plots.append(Plot(signal.name, unit, time_ns, {"ECU": values}, low, high, outside))
        finding.violations.append(
            Violations(
                time_ns[outside],
                evidence.health.could_disturb(time_ns[outside]),
                lambda i: (
                    f"{signal.name} was {amount(wrong[i], unit)}; expected {_band(low, high, unit)}"
                ),
            )
        )
        max_gap_ns = self._max_gaps_ns[signal.name]
        gaps = silences(signal.name, time_ns, from_ns, evidence.end_ns, max_gap_ns, evidence)
        finding.violations.append(gaps)
        if not len(values) and evidence.is_complete:
            # The samples of the check's other signals must not cover for this one.
            end_ns = np.array([evidence.end_ns])
            never = f"{signal.name} had not come once"
            excused = evidence.health.could_disturb(end_ns)
            finding.violations.append(Violations(end_ns, excused, lambda _: never))


def _band(low: float, high: float, unit: str) -> str:
    if math.isinf(low):
        return f"at most {amount(high, unit)}"
    if math.isinf(high):
        return f"at least {amount(low, unit)}"
    return f"{low:g} to {amount(high, unit)}"
