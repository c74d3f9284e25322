"""What the command line asks of a family of predictors."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rig.errors import InputError, shown


@dataclass(frozen=True)
class Reading:
    """What to take from the files, and how."""

    quantity: str = "speed"
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    dbc: str | None = None
    mapping: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Prediction:
    predictor: str
    options: dict[str, Any]
    file: str
    reading: Reading
    with_interval: bool


@dataclass(frozen=True)
class Training:
    predictor: str
    data: list[str]
    out: Path
    reading: Reading = field(default_factory=Reading)
    combiner_data: list[str] = field(default_factory=list)
    seed: int = 0
    epochs: int | None = None
    genetic: bool = True
    options: dict[str, Any] = field(default_factory=dict)
    add_to: Path | None = None
    header: Path | None = None


@dataclass(frozen=True)
class Evaluation:
    predictor: str
    options: dict[str, Any]
    data: list[str]
    reading: Reading
    against: list[str]
    join: bool
    split_at_gaps: bool
    from_s: int
    plot: Path | None
    as_json: bool


def predictor_options(model: Path | None, texts: list[str] | None) -> dict[str, Any]:
    """The keyword arguments that --model and --option stand for."""
    options: dict[str, Any] = {} if model is None else {"model": str(model)}
    for text in texts or []:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"--option {shown(text)}: write it as NAME=VALUE")
        if key in ("model", "quantity"):
            raise InputError(f"--option {shown(text)}: give it with --{key}")
        options[key] = _typed(value)
    return options


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
