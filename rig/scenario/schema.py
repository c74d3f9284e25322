"""The keys of a scenario file. Their docstrings become the JSON Schema's descriptions."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rig.frames import MAX_BUSES
from rig.scenario.check_specs import CheckSpec
from rig.scenario.fault_specs import FaultSpec
from rig.scenario.fields import (
    Label,
    Names,
    Period,
    RangeRule,
    Requirements,
    Seconds,
    Spec,
    Switch,
    Tags,
    Text,
    as_switch,
)
from rig.scenario.fleet_spec import FleetSpec
from rig.scenario.log_spec import LogSpec
from rig.scenario.loop_specs import CutSpec, PlantSpec
from rig.scenario.protection_spec import ProtectionSpec
from rig.scenario.shape_spec import SHAPES, ChannelShapeSpec, ShapeSpec


class HourlySpec(Spec):
    hour_s: Period
    """The time scale: how many seconds of the run an hour of counts lasts."""
    start: Text | None = None
    end: Text | None = None
    """Local times such as 2017-05-01. The hour at end is not played."""
    zone: Text | None = None
    """The road's time zone, such as America/Chicago."""
    site: Text | None = None
    """One value of the table's site column."""
    area: Text | None = None
    """LATITUDE,LONGITUDE,RADIUS in degrees and metres, within which GPS records count."""


class SourceSpec(LogSpec):
    file: str = ""
    """A table or a CAN log relative to this file, a bundled cycle, or mqtt://HOST/TOPIC."""
    join: Annotated[Names, Field(max_length=1000)] | None = None
    """In place of file: tables or bundled cycles, played one after another."""
    shapes: dict[str, ChannelShapeSpec] | None = None
    """Channels that need no file. They replace a table's channels of the same names."""
    columns: dict[str, Text] = {}
    """The header of each channel that is not recognised by its name."""
    units: dict[str, Text] = {}
    """The unit of each channel whose header, or whose signal in the car's DBC, gives none."""
    run: Text | None = None
    """One GPS run of a table that holds many, by its value in the run column."""
    hourly: HourlySpec | None = None
    """The file has vehicle counts over weeks, or a fleet's GPS records, and is no trip."""
    fleet: FleetSpec | None = None
    """The file has telematics. Each of its trips is announced, driven and settled."""
    delay_s: float | None = Field(default=None, ge=0, le=60)
    """How long a sample of live telemetry waits for its turn. By default 2."""
    max_gap_s: float | None = Field(default=None, ge=0.01, le=3600)
    """The longest gap in live telemetry that is bridged. By default 5."""

    @property
    def is_live(self) -> bool:
        return is_topic(self.file)

    @property
    def files(self) -> list[str]:
        return self.join or [self.file] * bool(self.file)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.file and self.join:
            raise ValueError("give file or join, not both")
        if self.fleet:
            if self.join or self.shapes or self.log_keys or self.is_live or self.hourly or self.run:
                raise ValueError("fleet goes with one table, its columns and its units")
            if self.file and self.fleet.synthetic:
                raise ValueError("give file or fleet.synthetic, not both")
            if not (self.file or self.fleet.synthetic):
                raise ValueError("give file, or fleet: {synthetic: {}}")
        elif not (self.files or self.shapes):
            raise ValueError("give file, join or shapes")
        if self.hourly and (self.join or self.shapes or self.log_keys or self.is_live):
            raise ValueError("hourly goes with one file, columns and units; it has start and end")
        others = self.join or self.shapes or self.log_keys or self.is_live or self.hourly
        if self.run is not None and others:
            raise ValueError("run goes with one table, its columns and its units")
        if self.shapes and self.is_live:
            raise ValueError("shapes go with tables; give the signal itself a shape")
        return self

    @model_validator(mode="after")
    def _live_keys(self) -> Self:
        if not self.is_live and (self.delay_s, self.max_gap_s) != (None, None):
            raise ValueError("delay_s and max_gap_s go only with a source like mqtt://HOST/TOPIC")
        return self


def is_topic(source: str) -> bool:
    return source.strip().lower().startswith(("mqtt://", "mqtts://"))


class WireSpec(Spec):
    bitrate: int | None = Field(default=None, ge=1000, le=1_000_000)
    """In bit/s. By default the DBC's Baudrate, else 500000."""
    data_bitrate: int = Field(default=2_000_000, ge=1000, le=20_000_000)
    """Of the data phase of CAN FD frames."""


class BusSpec(WireSpec):
    name: Label | None = None
    """The bench's bus that carries the scenario's DBC. By default the bench's first."""


class FurtherBusSpec(WireSpec):
    dbc: str
    """A file relative to this one, or a bundled DBC. Its messages are named BUS/MESSAGE."""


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
    return {} if as_switch(value) is True else value


class SignalSpec(ShapeSpec):
    source: Text | None = None
    """A channel of the source, converted to the signal's unit."""
    resample: Literal["linear", "hold"] | None = None
    """How the channel is read between its samples."""
    default: float | str | None = None
    """Sent if the source lacks the channel: a number in the DBC's unit, or a named value."""
    counter: Annotated[
        CounterSpec | None,
        BeforeValidator(_as_counter, json_schema_input_type=Literal[True] | CounterSpec),
    ] = None
    """A rolling counter, in raw values."""
    out_of_range: RangeRule | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.source, self.value, self.counter].count(None) - len(self.shapes_given) != 2:
            raise ValueError(
                f"give exactly one of source, value and counter, or of {', '.join(SHAPES)}"
            )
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
    tags: Tags = []
    """For choosing scenarios: rig run --tag, pytest -m."""
    requirements: Requirements = []
    """The IDs of the requirements that every check of this scenario verifies."""
    matrix: dict[str, list[Any] | dict[str, Any]] | None = None
    """The values of each parameter. Every combination is run, with $NAME replaced."""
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
    buses: dict[Label, FurtherBusSpec] = Field(default={}, max_length=MAX_BUSES - 1)
    """Further buses of the ECU, by the names that a bench gives them."""
    out_of_range: RangeRule = "fail"
    messages: dict[str, MessageSpec] = {}
    signals: dict[str, SignalSpec] = {}
    protection: dict[str, ProtectionSpec] = {}
    """By message: the counter and checksum that the rig sends, or that a check expects."""
    faults: dict[Label, Annotated[FaultSpec, Field(discriminator="kind")]] = Field(
        default={}, max_length=1000
    )
    references: dict[Label, ReferenceSpec] = {}
    plant: PlantSpec | None = None
    """A model that computes some of the rig's signals from the ECU's."""
    cut: CutSpec | None = None
    """Only this stretch is played. The scenario's other times still count from its own start."""
    baseline: Text | None = None
    """A stored run, or a folder with one for each scenario, which --accept writes."""
    checks: dict[str, Annotated[CheckSpec, Field(discriminator="kind")]] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _checks_its_baseline(cls, keys: Any) -> Any:
        """A baseline that nothing is compared with would look like a test, and be none."""
        checks = keys.get("checks", {}) if isinstance(keys, dict) and keys.get("baseline") else None
        if not isinstance(checks, dict):
            return keys
        if any(isinstance(own, dict) and own.get("kind") == "baseline" for own in checks.values()):
            return keys
        own = checks.get("baseline", {})
        if not isinstance(own, dict) or "kind" in own:
            raise ValueError("the key baseline needs a check of the kind baseline")
        return keys | {"checks": checks | {"baseline": own | {"kind": "baseline"}}}


def json_schema() -> dict[str, Any]:
    """For editors. No key is required, since a file may inherit any of them."""
    schema = ScenarioSpec.model_json_schema()
    for definition in (schema, *schema["$defs"].values()):
        definition.pop("required", None)
    checks, faults = (schema["properties"][key] for key in ("checks", "faults"))
    (label,) = faults["patternProperties"]
    for holder, key in ((checks, "additionalProperties"), (faults["patternProperties"], label)):
        holder[key] = {"anyOf": [*holder[key]["oneOf"], {"type": "null"}]}
    return schema
