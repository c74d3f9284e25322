"""What a run's manifest says about a raw replay."""

from pydantic import BaseModel, Field


class HeldBack(BaseModel):
    """An ID whose recorded frames were not sent, and are the baseline."""

    bus: int = Field(ge=0)
    can_id: int = Field(ge=0, lt=1 << 29)
    extended: bool


class ReplayInfo(BaseModel):
    start_ns: int
    """What the log's own clock showed at the run's time zero."""
    speed: float = Field(gt=0)
    channels: list[str]
    """The log's name for each bus."""
    held_back: list[HeldBack]
