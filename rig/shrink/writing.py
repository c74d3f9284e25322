"""Writes a scenario that stands by itself, with paths relative to its file."""

import os
from pathlib import Path
from typing import Any, get_args

from rig import bundled, discovery
from rig.errors import InputError
from rig.record.layout import write_atomically
from rig.record.recorder import scenario_text
from rig.scenario.load import Scenario


def write_scenario(scenario: Scenario, target: Path, description: str) -> None:
    spec, folder = scenario.spec, target.parent.resolve()
    fields = spec.model_dump(exclude_none=True, exclude_defaults=True, exclude={"extends", "name"})
    dbcs = [bus.path.resolve() for bus in scenario.open_database().buses]
    try:
        for bus, dbc in zip([fields, *fields.get("buses", {}).values()], dbcs, strict=True):
            bus["dbc"] = str(_lasting(dbc, folder))
        fields.pop("description", None)
        head = {"hilrig": 1, "description": description}
        write_atomically(target, scenario_text(head | _relative(fields, folder)))
    except OSError as error:
        raise InputError(f"{target}: cannot write there ({error.strerror})") from None


def _lasting(dbc: Path, folder: Path) -> Path:
    """A run's own copy goes when the run is deleted, so the scenario gets another."""
    if not discovery.is_run_folder(dbc.parent.parent):
        return dbc
    content, copy = dbc.read_bytes(), folder / dbc.name
    for path in (copy, *bundled.files("dbc").values()):
        if path.is_file() and path.read_bytes() == content:
            return path
    if copy.exists():
        raise InputError(f"{copy} differs from the run's DBC; write the scenario to another folder")
    copy.write_bytes(content)
    return copy


def _relative(value: Any, folder: Path) -> Any:
    """A prepared scenario has absolute paths, some with :NAME after them."""
    if isinstance(value, dict):
        # A class's options are passed on as they are, but for the model of a built-in predictor.
        is_users = ":" in str(value.get("predictor", value.get("model", "")))
        return {
            k: own if k == "options" and is_users else _relative(own, folder)
            for k, own in value.items()
        }
    if isinstance(value, list):
        return [_relative(own, folder) for own in value]
    if not isinstance(value, str) or not Path(value).is_absolute():
        return value
    file, code, name = value.rpartition(".py:")
    path = Path(f"{file}.py" if code else value)
    if not os.path.exists(path):  # noqa: PTH110  Path.exists raises if the name is too long
        return value
    for kind in get_args(bundled.Kind):
        if bundled.files(kind).get(path.stem) == path and not (folder / path.stem).is_file():
            return path.stem
    try:
        return Path(os.path.relpath(path, folder)).as_posix() + f":{name}" * bool(code)
    except ValueError:  # on another drive
        return value
