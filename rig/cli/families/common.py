"""What the commands of the families of predictors share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from predictors.model_file import MAX_MODEL_BYTES, Model, write_model
from rig.cli.families.requests import Evaluation, Reading
from rig.errors import InputError, unknown
from rig.record.layout import write_atomically
from rig.report.terminal import console

_MAX_WARNINGS = 12


def refuse(predictor: str, flags: Mapping[str, object]) -> None:
    """Flags that other predictors have must not be passed over in silence."""
    if given := [flag for flag, value in flags.items() if value]:
        raise InputError(f"{given[0]} does not go with {predictor}; leave it out")


def reading_flags(reading: Reading) -> dict[str, object]:
    return {
        "--quantity": reading.quantity != "speed",
        "--dbc": reading.dbc,
        "--map": reading.mapping,
    }


def evaluation_flags(request: Evaluation) -> dict[str, object]:
    own = {
        "--join": request.join,
        "--split-at-gaps": request.split_at_gaps,
        "--from": request.from_s,
    }
    return reading_flags(request.reading) | own


def split_options(options: Mapping[str, Any], *takers: Callable[..., Any]) -> list[dict[str, Any]]:
    """The options that each of these classes takes. One that none takes is refused."""
    names = [[name for name in signature(own).parameters if name != "vehicle"] for own in takers]
    known = [name for own in names for name in own]
    for name in options:
        if name not in known:
            raise InputError(unknown("option", name, known))
    return [{name: value for name, value in options.items() if name in own} for own in names]


@contextmanager
def as_input_error(subject: str) -> Iterator[None]:
    """Predictors know nothing of the rig, and refuse their input with a `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{subject}: {error}") from None


def print_table(
    title: str, rows: list[list[str]], notes: list[str], text_columns: tuple[int, ...] = (0,)
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(rows[0]):
        table.add_column(
            heading, justify="left" if number in text_columns else "right", overflow="fold"
        )
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    for part in (Text(title), table, *map(Text, notes)):
        console().print(part)


def cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def shortened(warnings: list[str]) -> list[str]:
    """Keeps the last few, which are about the data as a whole."""
    if len(warnings) <= _MAX_WARNINGS:
        return warnings
    return [*warnings[:5], f"and {len(warnings) - 9} more", *warnings[-4:]]


def require_target(flag: str, path: Path, suffix: str) -> None:
    """The ending also keeps a slip of the hand from replacing data."""
    if path.suffix.lower() != suffix or path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"{flag} {path}: give a name that ends in {suffix}, in a folder that exists"
        )


def save_model(model: Model, path: Path) -> None:
    if sum(array.nbytes for array in model.arrays.values()) > 0.99 * MAX_MODEL_BYTES:
        raise InputError(
            f"the model is over the limit of {MAX_MODEL_BYTES // 2**20} MB; train a smaller one"
        )
    try:
        write_model(model, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror})") from None


def save(path: Path, text: str) -> None:
    try:
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror})") from None
