"""Tells scenario files from other YAML. It is light, because every pytest run imports it."""

import re
from pathlib import Path

from rig.errors import InputError
from rig.text import read_text

RUN_MANIFEST = "run.json"
RUN_SCENARIO = "scenario.yaml"
CAMPAIGN_MANIFEST = "campaign.json"
MAX_SCENARIO_BYTES = 2**20
_KEY = re.compile(r"""^([ \t]*)\{?["']?(\w+)["']?[ \t]*:""", re.MULTILINE)


def is_scenario(path: Path) -> bool:
    """A YAML file that is not readable text counts among scenarios, and is refused with the cause.

    Elsewhere it does not, since it may be the test data of any project that pytest collects.
    """
    found = _is_scenario(path)
    if found is None:
        return any(map(_is_scenario, path.parent.iterdir()))
    return found


def is_run_folder(path: Path) -> bool:
    return (path / RUN_MANIFEST).is_file() and (path / RUN_SCENARIO).is_file()


def is_result_folder(path: Path) -> bool:
    return is_run_folder(path) or (path / CAMPAIGN_MANIFEST).is_file()


def scenarios_in(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    found = []
    for path in paths:
        if path.name.startswith("."):
            continue
        if not path.is_dir():
            found += [path] * (_is_scenario(path) is not False)
        elif not path.is_symlink() and not is_result_folder(path):
            found += scenarios_in(path)
    return found


def _is_scenario(path: Path) -> bool | None:
    """None if it cannot be told. A file whose name starts with _ is only for others to extend."""
    # macOS writes a binary ._NAME beside each file on a foreign disk.
    if path.suffix.lower() not in (".yaml", ".yml") or path.name.startswith(("_", "._")):
        return False
    if path.exists() and not path.is_file():
        return False  # reading a pipe would wait for ever
    try:
        return _has_scenario_keys(read_text(path, MAX_SCENARIO_BYTES, []))
    except InputError:
        pass
    try:
        with path.open("rb") as file:
            start = file.read(MAX_SCENARIO_BYTES + 1)
    except OSError:
        return None
    if _has_scenario_keys(start.replace(b"\0", b"").decode(errors="ignore").lstrip("\ufeff")):
        return True
    is_large_text = len(start) > MAX_SCENARIO_BYTES and b"\0" not in start
    return False if is_large_text else None


def _has_scenario_keys(text: str) -> bool:
    found = _KEY.findall(text)
    keys = {key for indent, key in found if indent == found[0][0]}
    # A scenario that lacks its mark must not drop out of a suite unseen.
    is_unmarked = bool(keys & {"dbc", "extends"} and keys & {"source", "checks", "ecu_node"})
    return "hilrig" in keys or is_unmarked
