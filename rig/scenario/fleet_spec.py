"""The keys of a source whose trips are announced to the ECU before they are driven."""

from typing import Literal

from pydantic import Field

from rig.scenario.fields import Spec, Text


class SyntheticFleetSpec(Spec):
    vehicles: int = Field(default=2, ge=1, le=1000)
    trips: int = Field(default=60, ge=1, le=3000)
    """In all."""
    seed: int = Field(default=0, ge=0, lt=2**32)


class FleetSpec(Spec):
    synthetic: SyntheticFleetSpec | None = None
    """In place of file: trips from the seeded generator."""
    discharge: Literal["positive", "negative"] | None = None
    """The sign of the current that leaves the battery. By default the data decide."""
    stop_s: float | None = Field(default=None, ge=1, le=86_400)
    """A longer stop ends a trip. By default 180, unless the file has a trip column."""
    vehicle: Text | None = None
    """The vehicle's name, where the file gives none."""
