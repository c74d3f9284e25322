"""Tells scenario files from other YAML. It is light, because every pytest run imports it."""

import re
from pathlib import Path

from rig.errors import InputError
from rig.text import read_text

RUN_MANIFEST = "run.json"
RUN_SCENARIO = "scenario.yaml"
MAX_SCENARIO_BYTES = 2**20
_KEY = re.compile(r"""^([ \t]*)\{?["']?(\w+)["']?[ \t]*:""", re.MULTILINE)


def is_scenario(path: Path) -> bool:
    """A file whose name starts with _ is only for others to extend."""
    if path.suffix.lower() not in (".yaml", ".yml") or path.name.startswith("_"):
        return False
    try:
        found = _KEY.findall(read_text(path, MAX_SCENARIO_BYTES, []))
    except InputError:
        return False
    keys = {key for indent, key in found if indent == found[0][0]}
    # A scenario that lacks its mark must not drop out of a suite unseen.
    is_unmarked = bool(keys & {"dbc", "extends"} and keys & {"source", "checks", "ecu_node"})
    return "hilrig" in keys or is_unmarked


def is_run_folder(path: Path) -> bool:
    return (path / RUN_MANIFEST).is_file() and (path / RUN_SCENARIO).is_file()


def scenarios_in(folder: Path) -> list[Path]:
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not path.is_dir():
            found += [path] * is_scenario(path)
        elif not path.is_symlink() and not is_run_folder(path):
            found += scenarios_in(path)
    return found
