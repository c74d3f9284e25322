"""The kinds of value that scenario and bench files hold."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from rig.sources.trip import MAX_DURATION_S


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_id(value: Any) -> Any:
    if isinstance(value, float):
        raise ValueError(f"put an ID like {value} in quotes, since as a number 4.10 is 4.1")
    return _as_text(value)


def as_switch(value: Any) -> Any:
    words = {"yes": True, "on": True, "no": False, "off": False}
    return words.get(value.lower(), value) if isinstance(value, str) else value


Names = Annotated[
    list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str]), Field(min_length=1)
]
Text = Annotated[str, BeforeValidator(_as_text)]
Label = Annotated[str, Field(pattern=r"^[\w-]{1,64}$")]
_ONE_OR_MORE = BeforeValidator(
    lambda value: _listed(_as_text(value)), json_schema_input_type=str | int | list[str | int]
)
Tags = Annotated[list[Annotated[Label, BeforeValidator(_as_text)]], _ONE_OR_MORE]
Requirements = Annotated[
    list[Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_as_id)]],
    BeforeValidator(
        lambda value: value if isinstance(value, list) else [value],
        json_schema_input_type=str | int | list[str | int],
    ),
]
Switch = Annotated[bool, BeforeValidator(as_switch)]
Seconds = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Period = Annotated[float, Field(ge=1e-4, le=MAX_DURATION_S)]
Amount = Annotated[float, Field(ge=0)]
RangeRule = Literal["fail", "clamp"]


class Spec(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,  # most of the rig's processes import these and validate none
    )
