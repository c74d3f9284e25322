"""`rig init --example`: a whole small project, with its own DBC and ECU."""

import shlex
from pathlib import Path

from rig import bundled
from rig.cli.firmware_kit import copy_files
from rig.errors import InputError, unknown


def write_example(name: str, folder: Path) -> None:
    examples = {
        path.name: path for path in (bundled.root() / "examples").iterdir() if path.is_dir()
    }
    if name not in examples:
        raise InputError(unknown("example", name, sorted(examples)))
    files = [path for path in sorted(examples[name].glob("[!.]*")) if path.is_file()]
    copy_files({folder / path.name: path for path in files}, folder)
    print(f"Wrote {', '.join(path.name for path in files)} to {folder}.")
    print(f"Its README.md has the commands; start with: cd {shlex.quote(str(folder))}")
