"""The keys of a source that is a CAN log."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rig.scenario.fields import Spec, Text


def _as_ids(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    return [f"{each:#x}" if type(each) is int else each for each in values]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Ids = Annotated[
    list[str],
    BeforeValidator(_as_ids, json_schema_input_type=int | str | list[int | str]),
    Field(min_length=1),
]
"""Each is a message's name, an ID, or a range such as 0x100-0x1FF."""
Channels = Annotated[
    list[Text],
    BeforeValidator(_as_list, json_schema_input_type=int | str | list[int | str]),
    Field(min_length=1),
]


class LogSpec(Spec):
    mode: Literal["raw", "mapped"] | None = None
    """By default mapped if there is a dbc or a map here, or a signal with a source."""
    dbc: str | None = None
    """The car's DBC, which decodes a mapped log. By default the scenario's."""
    map: dict[str, str] | None = None
    """The car's Message.Signal for each channel."""
    from_s: float | None = Field(default=None, ge=0, le=4e9)
    to_s: float | None = Field(default=None, gt=0, le=4e9)
    """Both count from the log's first frame."""
    speed: float | None = Field(default=None, ge=0.001, le=1000)
    """2 plays the log in half its time."""
    loop: int | None = Field(default=None, ge=1, le=100_000)
    """How many times the log is played."""
    channels: Channels | None = None
    """The log's channels to use. In a raw replay, one for each bus of the scenario, in order."""
    ids: Ids | None = None
    """Only these are played: names of messages, IDs, or ranges such as 0x100-0x1FF."""
    exclude_ids: Ids | None = None
    """These are neither played nor part of the baseline."""
    hold_back: Ids | None = None
    """The ECU's own frames, beside those that the DBC gives to ecu_node."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.to_s is not None and self.to_s <= (self.from_s or 0):
            raise ValueError("the window must end after it starts")
        if self.mode == "raw" and (self.dbc or self.map):
            raise ValueError("dbc and map go with a mapped log; a raw one has the scenario's DBC")
        return self

    @property
    def log_keys(self) -> list[str]:
        return [key for key in LogSpec.model_fields if getattr(self, key) is not None]
