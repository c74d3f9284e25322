"""The keys of a scenario file. Their docstrings become the JSON Schema's descriptions."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from rig.sources.trip import MAX_DURATION_S


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_switch(value: Any) -> Any:
    words = {"yes": True, "on": True, "no": False, "off": False}
    return words.get(value.lower(), value) if isinstance(value, str) else value


Names = Annotated[
    list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str]), Field(min_length=1)
]
Text = Annotated[str, BeforeValidator(_as_text)]
Switch = Annotated[bool, BeforeValidator(_as_switch)]
Seconds = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Period = Annotated[float, Field(ge=1e-4, le=MAX_DURATION_S)]
Amount = Annotated[float, Field(ge=0)]
RangeRule = Literal["fail", "clamp"]


class Spec(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class SourceSpec(Spec):
    file: str
    """A table relative to this file, or a bundled cycle."""
    columns: dict[str, Text] = {}
    """The header of each channel that is not recognised by its name."""
    units: dict[str, Text] = {}
    """The unit of each channel whose header gives none."""


class BusSpec(Spec):
    bitrate: int | None = Field(default=None, ge=1000, le=1_000_000)
    """In bit/s. By default the DBC's Baudrate, else 500000."""
    data_bitrate: int = Field(default=2_000_000, ge=1000, le=20_000_000)
    """Of the data phase of CAN FD frames."""


class MessageSpec(Spec):
    period_s: Period | None = None
    """Replaces the DBC's cycle time and send type."""
    offset_s: Seconds | None = None
    """When the first frame is due. By default the DBC's start delay, else staggered."""
    send: Switch = True


class CounterSpec(Spec):
    min: int = Field(default=0, ge=0)
    max: int | None = Field(default=None, ge=0)
    """By default the largest value that the DBC allows."""
    step: int = Field(default=1, ge=1, le=2**16)


def _as_counter(value: Any) -> Any:
    return {} if _as_switch(value) is True else value


class SignalSpec(Spec):
    source: Text | None = None
    """A channel of the source, converted to the signal's unit."""
    resample: Literal["linear", "hold"] | None = None
    """How the channel is read between its samples."""
    default: float | str | None = None
    """Sent if the source lacks the channel: a number in the DBC's unit, or a named value."""
    value: float | str | None = None
    """A constant: a number in the DBC's unit, or a named value."""
    counter: Annotated[
        CounterSpec | None,
        BeforeValidator(_as_counter, json_schema_input_type=Literal[True] | CounterSpec),
    ] = None
    """A rolling counter, in raw values."""
    out_of_range: RangeRule | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.source, self.value, self.counter].count(None) != 2:
            raise ValueError("give exactly one of source, value and counter")
        if self.source is not None and self.resample is None:
            raise ValueError("say how to resample it: add resample: linear or resample: hold")
        if self.source is None and (self.resample or self.default is not None):
            raise ValueError("resample and default go only with source")
        return self


class ReferenceSpec(Spec):
    predictor: str
    """A name from `rig list`, file.py:Class or module:Class."""
    options: dict[str, Any] = {}
    """Keyword arguments for the class."""
    trigger: str
    """The message at each of whose frames the reference takes a step."""
    inputs: Names
    """Signals whose latest values are the arguments of that step."""


class CheckBase(Spec):
    from_s: Seconds = 0.0
    """Nothing before this time is judged."""


class DeviationSpec(CheckBase):
    kind: Literal["deviation"]
    signals: Names
    """One for each output of the reference, in order."""
    reference: str
    request: str | None = None
    """The sequence signal in the reference's trigger, where replies repeat it."""
    reply: str | None = None
    """The sequence signal in the message of `signals`."""
    absolute: Amount = 0.0
    """In the unit of the signals."""
    relative: Amount = 0.0
    """A fraction of the reference's magnitude."""
    lag_s: Seconds = 0.0
    lead_s: Seconds = 0.0
    allowed_share: float | None = Field(default=None, ge=0, lt=1)
    """The fraction of samples that may be outside the band."""
    allowed_stretch_s: Seconds | None = None
    """The longest that a signal may stay outside the band."""
    max_gap_s: Period | None = None
    """The longest silence, without request and reply. By default three periods."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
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


class SkillSpec(CheckBase):
    kind: Literal["skill"]
    signals: Names
    """The forecasts for one step ahead, two steps ahead, and so on."""
    truth: str
    """The signal, sent by the rig, that is forecast."""
    request: str
    reply: str
    step_s: Period = 1.0
    max_armse: Amount | None = None
    """In the unit of the signals."""
    baseline: str | None = None
    """A reference of this scenario, or persistence."""
    max_ratio: Amount = 1.0
    margin: Amount = 0.0
    """The ECU's ARMSE may be max_ratio times the baseline's, plus this."""

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.max_armse is None and self.baseline is None:
            raise ValueError("give max_armse, baseline or both")
        if self.baseline is None and (self.max_ratio, self.margin) != (1, 0):
            raise ValueError("max_ratio and margin need a baseline")
        return self


CheckSpec = DeviationSpec | DeadlineSpec | CycleTimeSpec | RangeSpec | SkillSpec


def _as_source(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


class ScenarioSpec(Spec):
    """A hilrig scenario: what to send, and what must hold."""

    hilrig: Literal[1] = 1
    """The version of this format. It also marks the file as a scenario."""
    extends: str | None = None
    """A scenario whose keys this one adds to or replaces; null removes one."""
    name: Text | None = None
    """By default the file's name."""
    description: Text = ""
    source: Annotated[
        SourceSpec | None, BeforeValidator(_as_source, json_schema_input_type=str | SourceSpec)
    ] = None
    duration_s: Period | None = None
    """By default the source's length."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    dbc: str
    """A file relative to this one, or a bundled DBC."""
    dbc_units: dict[str, Text] = {}
    """The unit of each signal whose DBC entry has none, or an odd one."""
    ecu_node: str | None = None
    """The DBC node under test. The rig plays all the others."""
    bus: BusSpec = BusSpec()
    out_of_range: RangeRule = "fail"
    messages: dict[str, MessageSpec] = {}
    signals: dict[str, SignalSpec] = {}
    references: dict[Annotated[str, Field(pattern=r"^[\w-]{1,64}$")], ReferenceSpec] = {}
    checks: dict[str, Annotated[CheckSpec, Field(discriminator="kind")]] = Field(min_length=1)


def json_schema() -> dict[str, Any]:
    """For editors. No key is required, since a file may inherit any of them."""
    schema = ScenarioSpec.model_json_schema()
    for definition in (schema, *schema["$defs"].values()):
        definition.pop("required", None)
    check = schema["properties"]["checks"]["additionalProperties"]
    schema["properties"]["checks"]["additionalProperties"] = {
        "anyOf": [*check["oneOf"], {"type": "null"}]
    }
    return schema
