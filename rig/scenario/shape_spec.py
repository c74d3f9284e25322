"""The keys of a stimulus that needs no file."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rig.scenario.fields import Amount, Period, Seconds, Spec, Text
from rig.sources.trip import MAX_DURATION_S

SHAPES = ("step", "steps", "ramp", "ramps", "sine")


class StepSpec(Spec):
    at_s: Seconds
    before: float | str
    after: float | str


class RampSpec(Spec):
    from_s: Seconds = 0.0
    to_s: Seconds
    start: float
    """The value until from_s."""
    end: float
    """The value from to_s on."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.to_s <= self.from_s:
            raise ValueError("to_s must be after from_s")
        return self


class SineSpec(Spec):
    amplitude: Amount
    period_s: Period
    mean: float = 0.0
    phase_deg: float = 0.0


def _require_pairs(points: Any) -> Any:
    if not isinstance(points, list) or not all(isinstance(p, list) and len(p) == 2 for p in points):
        raise ValueError("write it as pairs of time and value, like [[0, 10], [2.5, 20]]")
    return points


def _require_order(points: list[list[Any]]) -> list[list[Any]]:
    times = [time_s for time_s, _ in points]
    for time_s in times:
        if isinstance(time_s, str) or not 0 <= time_s <= MAX_DURATION_S:
            raise ValueError(f"{time_s!r} is not a time in seconds, from 0 to 7 days")
    for earlier_s, later_s in pairwise(times):
        if later_s <= earlier_s:
            raise ValueError(f"times must rise, but {later_s:g} follows {earlier_s:g}")
    return points


_PAIRS, _ORDERED = BeforeValidator(_require_pairs), AfterValidator(_require_order)


class ShapeSpec(Spec):
    value: float | str | None = None
    """A constant. For a signal, a number in the DBC's unit or a named value."""
    step: StepSpec | None = None
    steps: Annotated[list[list[float | str]], Field(min_length=1), _PAIRS, _ORDERED] | None = None
    """Pairs of time and value. Each value holds until the next."""
    ramp: RampSpec | None = None
    ramps: Annotated[list[list[float]], Field(min_length=1), _PAIRS, _ORDERED] | None = None
    """Pairs of time and value, joined by straight lines."""
    sine: SineSpec | None = None

    @property
    def shapes_given(self) -> list[str]:
        return [key for key in SHAPES if getattr(self, key) is not None]

    @property
    def levels(self) -> list[tuple[float, float | str]]:
        """Each value with the time from which it holds; none for a shape that does not step."""
        if self.step:
            return [(0.0, self.step.before)] * (self.step.at_s > 0) + [
                (self.step.at_s, self.step.after)
            ]
        if self.value is not None:
            return [(0.0, self.value)]
        return [(float(time_s), value) for time_s, value in self.steps or ()]


class ChannelShapeSpec(ShapeSpec):
    unit: Text = ""
    """Of the values."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if len(self.shapes_given) + (self.value is not None) != 1:
            raise ValueError(f"give exactly one of value, {', '.join(SHAPES)}")
        for _, value in self.levels:
            if isinstance(value, str):
                raise ValueError(f"a channel holds numbers, not {value!r}")
        return self
