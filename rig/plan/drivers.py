"""What gives a sent signal its values: a constant, a shape, a counter or a source's channel."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from rig import units
from rig.codec.database import BusSignal
from rig.codec.signal import Raw, SignalCodec
from rig.errors import InputError, unknown
from rig.frames import Floats, Times
from rig.plan.shapes import shaped
from rig.scenario.fields import RangeRule
from rig.scenario.schema import CounterSpec, SignalSpec
from rig.sources.headers import CHANNELS
from rig.sources.trip import Channel, Resampling


class Source(Protocol):
    """Channels over time: a trip table, or a decoded log."""

    path: Path
    duration_s: float

    @property
    def warnings(self) -> list[str]: ...

    def channel(self, name: str) -> Channel | None: ...

    def channel_names(self) -> list[str]: ...

    def unused_columns(self) -> list[str]: ...

    def lacks(self, name: str) -> str:
        """The message for a channel that is needed and is not there."""


class Driver(Protocol):
    @property
    def origin(self) -> str:
        """Where the values come from, for the report."""

    def raw(self, time_s: Floats, appearances: Times) -> Raw:
        """`appearances` counts the earlier frames that held this signal."""


@dataclass(frozen=True)
class Constant:
    value: Raw
    origin: str

    def raw(self, time_s: Floats, appearances: Times) -> Raw:
        return self.value


@dataclass(frozen=True)
class Steps:
    from_s: Floats
    values: Raw
    origin = "steps"

    def raw(self, time_s: Floats, appearances: Times) -> Raw:
        return self.values[np.maximum(np.searchsorted(self.from_s, time_s, side="right") - 1, 0)]


@dataclass(frozen=True)
class Counter:
    codec: SignalCodec
    first: int
    span: int
    step: int
    origin = "rolling counter"

    def raw(self, time_s: Floats, appearances: Times) -> Raw:
        return (self.first + appearances * self.step % self.span).astype(self.codec.raw_dtype)


@dataclass(frozen=True)
class FromSource:
    codec: SignalCodec
    channel: Channel
    resample: Resampling
    convert: units.Conversion
    limits: tuple[float, float]
    fallback: Raw | None = None
    """For the joined trips that lack the channel, where it is NaN."""

    @property
    def origin(self) -> str:
        return f"{self.channel.origin}, {self.resample}"

    def raw(self, time_s: Floats, appearances: Times) -> Raw:
        values = self.convert(self.channel.at(time_s, self.resample))
        values = np.clip(values, *self.limits)
        if self.fallback is None:
            return self.codec.to_raw(values)
        raw = np.repeat(self.fallback, len(values))
        raw[~np.isnan(values)] = self.codec.to_raw(values[~np.isnan(values)])
        return raw


@dataclass(frozen=True)
class DriverFactory:
    trip: Source | None
    duration_s: float
    default_rule: RangeRule
    warnings: list[str]
    defaulted: list[str] = field(default_factory=list)
    """The channels that the source lacks."""

    def create(self, signal: BusSignal, spec: SignalSpec) -> Driver:
        rule = spec.out_of_range or self.default_rule
        if spec.counter is not None:
            return _counter(signal.codec, spec.counter)
        if spec.value is not None:
            return Constant(self._constant(signal, spec.value, rule), f"constant {spec.value}")
        if levels := spec.levels:
            raw = [self._constant(signal, value, rule, from_s) for from_s, value in levels]
            return Steps(np.array([from_s for from_s, _ in levels]), np.concatenate(raw))
        if spec.source is None:
            shape = shaped(spec, signal.codec.unit, self.duration_s)
            return self._from_source(signal, shape, "linear", rule)
        assert spec.resample is not None
        fallback = None if spec.default is None else self._constant(signal, spec.default, rule)
        if self.trip and (channel := self.trip.channel(spec.source)):
            driver = self._from_source(signal, channel, spec.resample, rule)
            if not np.isnan(channel.values).any():
                return driver
            if fallback is None:
                raise InputError(self.trip.lacks(spec.source))
            return replace(driver, fallback=fallback)
        known = [*CHANNELS, *(self.trip.channel_names() if self.trip else [])]
        if spec.source not in known:
            # Also with a default, or a misspelt channel would fall back to it unseen.
            raise InputError(unknown("channel", spec.source, known))
        if fallback is not None:
            self.defaulted.append(spec.source)
            return Constant(fallback, f"default {spec.default}: the source has no {spec.source}")
        raise InputError(
            self.trip.lacks(spec.source) if self.trip else "the scenario has no source"
        )

    def _constant(
        self, signal: BusSignal, value: float | str, rule: RangeRule, from_s: float = 0
    ) -> Raw:
        codec = signal.codec
        if isinstance(value, str):
            return named_raw(codec, value)
        self._apply_rule(signal, rule, np.array([from_s]), np.array([value]))
        return codec.to_raw(np.clip(np.array([value]), *codec.limits()))

    def _from_source(
        self, signal: BusSignal, channel: Channel, resample: Resampling, rule: RangeRule
    ) -> FromSource:
        if signal.codec.unit and not channel.unit:
            raise InputError(
                f"the unit of the source's {channel.origin} is unknown; give it in the header, "
                "with --unit COLUMN=UNIT, or with source: {units: {COLUMN: UNIT}}"
            )
        convert = signal.conversion(channel.unit, signal.codec.unit)
        # Resampling stays between the samples, so they and the run's end hold the extremes.
        time_s = np.append(channel.time_s[channel.time_s < self.duration_s], self.duration_s)
        self._apply_rule(signal, rule, time_s, convert(channel.at(time_s, resample)))
        return FromSource(signal.codec, channel, resample, convert, signal.codec.limits())

    def _apply_rule(
        self, signal: BusSignal, rule: RangeRule, time_s: Floats, values: Floats
    ) -> None:
        low, high = signal.codec.limits()
        slack = 1e-6 * abs(signal.codec.definition.scale)  # for the rounding of unit conversion
        outside = np.flatnonzero((values < low - slack) | (values > high + slack))
        if not len(outside):
            return
        problem = (
            f"{signal.name} is {f'{values[outside[0]]:g} {signal.codec.unit}'.strip()} at "
            f"{time_s[outside[0]]:g} s, outside its range of {low:g} to {high:g}"
        )
        if rule == "fail":
            raise InputError(
                f"{problem}; correct the value or its unit, or set out_of_range: clamp"
            )
        self.warnings.append(f"{problem}; {len(outside)} sample(s) were clamped")


def named_raw(codec: SignalCodec, name: str) -> Raw:
    named = {str(name): raw for raw, name in (codec.definition.choices or {}).items()}
    if name not in named:
        raise InputError(unknown("named value", name, named))
    return codec.checked_raw(named[name])


def initial(codec: SignalCodec) -> Constant:
    return Constant(codec.initial_raw(), "initial value")


def _counter(codec: SignalCodec, spec: CounterSpec) -> Counter:
    largest = min(int(codec.raw_limits[1]), 2**62)
    last = spec.max
    if last is None:
        last = min(int(codec.to_raw(np.array(codec.limits())).max()), largest)
    if not spec.min < last <= largest:
        raise InputError(f"a counter in {codec.name} needs 0 <= min < max <= {largest}")
    if spec.step > last - spec.min:
        raise InputError(f"a step of {spec.step} is too large to count from {spec.min} to {last}")
    return Counter(codec, spec.min, last - spec.min + 1, spec.step)
