"""The keys of a plant model, and of a cut."""

from typing import Any, Self

from pydantic import Field, model_validator

from rig.scenario.fields import Names, Period, Seconds, Spec

PLANT_ORIGIN = "plant"


class PlantSpec(Spec):
    model: str = Field(pattern=r".:\w+$")
    """file.py:Class or module:Class."""
    options: dict[str, Any] = {}
    """Keyword arguments for the class."""
    step_s: float = Field(default=0.02, ge=0.001, le=3600)
    inputs: Names
    """Signals whose latest values are the arguments of each step, after the time step."""
    outputs: Names
    """Signals of the rig that get the values which the step returns."""
    lead_s: float = Field(default=0.03, ge=0.002, le=1)
    """On the real clock, how long before its frames are due a step is made."""


class CutSpec(Spec):
    from_s: Seconds = 0.0
    to_s: Period

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.to_s <= self.from_s:
            raise ValueError("to_s must be after from_s")
        return self
