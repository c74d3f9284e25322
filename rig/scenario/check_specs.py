"""The keys of each kind of check."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rig.scenario.fields import Amount, Names, Period, Requirements, Seconds, Spec, Text
from rig.scenario.log_spec import Ids


class CheckBase(Spec):
    from_s: Seconds = 0.0
    """Nothing before this time is judged."""
    requirements: Requirements = []
    """The IDs of the requirements that this check verifies, beside the scenario's."""


class BandSpec(CheckBase):
    absolute: Amount = 0.0
    """In the unit of the signals."""
    relative: Amount = 0.0
    """A fraction of the reference's magnitude."""
    allowed_share: float | None = Field(default=None, ge=0, lt=1)
    """The fraction of samples that may be outside the band."""
    allowed_stretch_s: Seconds | None = None
    """The longest that a signal may stay outside the band."""
    allowed_error: Amount | None = None
    """How far outside the band a sample may be for the other two to cover it. By default any."""


class DeviationSpec(BandSpec):
    kind: Literal["deviation"]
    signals: Names
    """One for each output of the reference, in order."""
    reference: str
    request: str | None = None
    """The sequence signal in the reference's trigger, where replies repeat it."""
    reply: str | None = None
    """The sequence signal in the message of `signals`."""
    lag_s: Seconds = 0.0
    lead_s: Seconds = 0.0
    max_gap_s: Period | None = None
    """The longest silence, without request and reply. By default three periods."""
    along: str | None = None
    """A speed that the rig sends. allowed_share is then a share of the distance driven."""
    allowed_stretch_m: Amount | None = None
    """The furthest that the vehicle may go while a signal stays outside the band."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if self.allowed_stretch_m is not None and self.along is None:
            raise ValueError("allowed_stretch_m needs along, the signal of the vehicle's speed")
        if (self.request is None) != (self.reply is None):
            raise ValueError("give both request and reply, or neither")
        if self.request is not None and self.max_gap_s is not None:
            raise ValueError("max_gap_s does not go with request: every request needs its reply")
        return self


class DeadlineSpec(CheckBase):
    kind: Literal["deadline"]
    request: str
    """A message that the rig sends, or its sequence signal."""
    reply: str
    """A message that the ECU sends, or its sequence signal."""
    deadline_s: Period
    pages: Literal["all", "any"] = "all"
    """Whether a multiplexed reply is complete with all its pages, or with the first."""


class CycleTimeSpec(CheckBase):
    kind: Literal["cycle_time"]
    message: str
    period_s: Period | None = None
    """By default the DBC's cycle time."""
    tolerance_s: Seconds | None = None
    """By default a tenth of the period."""


class RangeSpec(CheckBase):
    kind: Literal["range"]
    signals: Names
    min: float | None = None
    max: float | None = None
    """In the unit of the signals. With neither limit, the DBC's apply."""
    max_gap_s: Period | None = None
    """The longest silence. By default three periods; needed where the DBC gives none."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


class EnergyCostSpec(CheckBase):
    kind: Literal["energy_cost"]
    signals: Names
    """The speeds forecast for one second ahead, two seconds ahead, and so on."""
    truth: str
    """The speed that the rig sends."""
    grade: str | None = None
    """The grade that the rig sends. By default the road is flat."""
    reference: str
    request: str
    reply: str
    start_soc: float = Field(default=0.35, ge=0.2, le=0.9)
    end_soc: float = Field(default=0.3, ge=0.2, le=0.9)
    """The simulated battery's charge at the start, and the aim for the end, as fractions."""
    max_ratio: Amount = 1.01
    margin_cny: Amount = 0.01
    """The ECU's forecasts may cost max_ratio times the reference's, plus this."""

    @model_validator(mode="after")
    def _depleting(self) -> Self:
        if self.end_soc > self.start_soc:
            raise ValueError("end_soc is above start_soc")
        return self


class SkillSpec(CheckBase):
    kind: Literal["skill"]
    signals: Names
    """The forecasts for one step ahead, two steps ahead, and so on."""
    truth: str
    """The signal, sent by the rig, that is forecast."""
    request: str
    reply: str
    step_s: Period = 1.0
    step_m: float | None = Field(default=None, ge=0.1, le=100_000)
    """In place of step_s, for forecasts over distance. The truth must be the vehicle's speed."""
    max_armse: Amount | None = None
    """In the unit of the signals."""
    baseline: str | None = None
    """A reference of this scenario, or persistence."""
    max_ratio: Amount = 1.0
    margin: Amount = 0.0
    """The ECU's ARMSE may be max_ratio times the baseline's, plus this."""

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.step_m is not None and self.step_s != 1:
            raise ValueError("give step_s or step_m, not both")
        if self.max_armse is None and self.baseline is None:
            raise ValueError("give max_armse, baseline or both")
        if self.baseline is None and (self.max_ratio, self.margin) != (1, 0):
            raise ValueError("max_ratio and margin need a baseline")
        return self


class IntervalSpec(CheckBase):
    kind: Literal["interval"]
    signals: Names
    """The estimate, its low bound and its high bound."""
    request: str
    reply: str
    promised: Text
    """A condition on the rig's signals. The last answer while it holds is the ECU's promise."""
    settled: Text
    """A condition on the rig's signals. When it next holds, the truth is read."""
    truth: str
    """The signal, sent by the rig, that is estimated."""
    level: float = Field(default=0.95, gt=0, lt=1)
    """The share of outcomes that the interval claims to hold."""
    tolerance: float = Field(default=0.02, ge=0, lt=1)
    """How far the true share may be from that."""
    significance: float = Field(default=0.001, gt=0, le=0.5)
    """The chance of failing a sound ECU, on each side."""
    min_outcomes: int = Field(default=0, ge=0, le=10**9)
    """With fewer, a run or a campaign is inconclusive."""


class BaselineSpec(BandSpec):
    kind: Literal["baseline"]
    messages: Ids | None = None
    """By default all that the raw replay holds back, or all of the ECU's in a stored run."""
    signals: Names | None = None
    """By default all, except counters and checksums."""
    ignore: Names | None = None
    """Signals that are not compared."""
    lag_s: Seconds | None = None
    lead_s: Seconds | None = None
    """How much later and earlier than recorded a frame may be. By default a cycle and 50 ms."""


class WatchSpec(CheckBase):
    to_s: Period | None = None
    """The end of the window that is judged."""
    during: Text | None = None
    """A condition. The check applies only while it is true."""
    max_gap_s: Period | None = None
    """How long a value of the ECU stays valid. By default three periods."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.to_s is not None and self.to_s <= self.from_s:
            raise ValueError("to_s must be after from_s")
        return self


class _InvariantSpec(WatchSpec):
    condition: Text
    allowed_stretch_s: Seconds = 0.0
    """The longest that a violation may last."""


class AlwaysSpec(_InvariantSpec):
    kind: Literal["always"]


class NeverSpec(_InvariantSpec):
    kind: Literal["never"]


class ResponseSpec(WatchSpec):
    kind: Literal["response"]
    when: Text
    """A condition. Each time that it becomes true is a trigger."""
    then: Text
    """The condition that must follow."""
    within_s: Seconds
    not_before_s: Seconds = 0.0
    """For this long after the trigger, the response must not be there yet."""
    hold_s: Seconds = 0.0
    """How long the response must last."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.not_before_s > self.within_s:
            raise ValueError("not_before_s is above within_s")
        return self


class SettlesSpec(WatchSpec):
    kind: Literal["settles"]
    signal: Text
    target: Text
    """A number, a signal or a formula."""
    absolute: Amount = 0.0
    relative: Amount = 0.0
    """A fraction of the target's magnitude."""
    within_s: Seconds
    when: Text | None = None
    """A condition that starts the time. By default each change of the target does."""


class ProtectionCheckSpec(CheckBase):
    kind: Literal["protection"]
    messages: Names | None = None
    """By default every protected message of ecu_node."""
    max_lost: int = Field(default=0, ge=0, le=2**32)
    max_repeated: int = Field(default=0, ge=0, le=2**32)
    """How many frames in a row may be so."""
    max_gap_s: Period | None = None
    """The longest silence. By default three periods, if the message is cyclic."""


class PythonSpec(CheckBase):
    """Not for scenario files: the rig fixture adds it, for the test's own assertions."""

    kind: Literal["python"]


CheckSpec = (
    DeviationSpec
    | DeadlineSpec
    | EnergyCostSpec
    | CycleTimeSpec
    | RangeSpec
    | SkillSpec
    | IntervalSpec
    | BaselineSpec
    | ProtectionCheckSpec
    | ResponseSpec
    | AlwaysSpec
    | NeverSpec
    | SettlesSpec
    | PythonSpec
)
