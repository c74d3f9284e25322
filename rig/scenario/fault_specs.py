"""The keys of each kind of fault."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rig.scenario.fields import Names, Period, Seconds, Spec, Switch
from rig.scenario.log_spec import Ids


class FaultBase(Spec):
    from_s: Seconds = 0.0
    to_s: Seconds | None = None
    """By default the run's end."""
    every_s: Period | None = None
    """The window comes again at this interval, until the run's end."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.to_s is not None and self.to_s <= self.from_s:
            raise ValueError("to_s must be after from_s")
        if self.to_s and self.every_s and self.every_s <= self.to_s - self.from_s:
            raise ValueError("every_s must be longer than the window from from_s to to_s")
        return self


class ByChance(FaultBase):
    probability: float = Field(default=1.0, gt=0, le=1)
    """That a frame in the window is hit. The scenario's seed decides which are."""


class MessageFault(ByChance):
    messages: Ids


class SignalFault(ByChance):
    signals: Names


class DropSpec(MessageFault):
    kind: Literal["drop"]


class DelaySpec(MessageFault):
    kind: Literal["delay"]
    delay_s: Period


class JitterSpec(MessageFault):
    kind: Literal["jitter"]
    max_s: Period
    """Each frame is delayed by a random time up to this."""


class DuplicateSpec(MessageFault):
    kind: Literal["duplicate"]
    after_s: Period | None = None
    """By default the copy follows at once."""


class WrongLengthSpec(MessageFault):
    kind: Literal["wrong_length"]
    length: int = Field(ge=0, le=64)
    """In bytes. The data is cut off, or padded with zeros."""


class SilentSpec(FaultBase):
    kind: Literal["silent"]
    node: str
    """None of this DBC node's messages is sent."""


class FloodSpec(FaultBase):
    kind: Literal["flood"]
    load: float = Field(gt=0, le=1)
    """The fraction of the bus that is taken, with the scenario's own traffic."""
    id: int | None = Field(default=None, ge=0, lt=2**29)
    """Of the added frames. By default the lowest from 1 that is free, which wins the bus."""
    extended: Switch = False
    bus: str | None = None
    """One of `buses`. By default the main bus."""


class StuckSpec(SignalFault):
    kind: Literal["stuck"]
    value: float | str | None = None
    """By default the value that the signal has when the window opens."""


class OffsetSpec(SignalFault):
    kind: Literal["offset"]
    by: float


class NoiseSpec(SignalFault):
    kind: Literal["noise"]
    sigma: float = Field(gt=0, le=1e100)
    """The standard deviation of normal noise, in the DBC's unit."""


class SpikeSpec(SignalFault):
    kind: Literal["spike"]
    by: float
    """Added in one frame: the first of the window."""


class RawSpec(SignalFault):
    kind: Literal["raw"]
    raw: int | str
    """The signal's bits as a number, or a name from its value table."""


class FrozenCounterSpec(MessageFault):
    kind: Literal["frozen_counter"]


class CounterJumpSpec(MessageFault):
    kind: Literal["counter_jump"]
    by: int = Field(ge=-(2**32), le=2**32)
    """The counter is this far ahead throughout the window."""


class BadChecksumSpec(MessageFault):
    kind: Literal["bad_checksum"]


FaultSpec = (
    DropSpec
    | DelaySpec
    | JitterSpec
    | DuplicateSpec
    | WrongLengthSpec
    | SilentSpec
    | FloodSpec
    | StuckSpec
    | OffsetSpec
    | NoiseSpec
    | SpikeSpec
    | RawSpec
    | FrozenCounterSpec
    | CounterJumpSpec
    | BadChecksumSpec
)
