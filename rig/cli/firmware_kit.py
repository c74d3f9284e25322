"""`rig init --firmware`: the example ECU in C, laid out as in the repository."""

import shlex
import shutil
import sys
from pathlib import Path

from rig import bundled
from rig.errors import InputError


def write_firmware(folder: Path) -> None:
    root = bundled.root()
    sources = [*sorted((root / "firmware").rglob("*")), *bundled.files("dbc").values()]
    copies = {folder / path.relative_to(root): path for path in sources if path.is_file()}
    copy_files(copies, folder)
    make = shlex.join(["make", "-C", str(folder / "firmware"), f"PYTHON={sys.executable}"])
    print(f"Wrote firmware and dbc to {folder}. The C interface is firmware/include/hilrig_ecu.h.")
    print(f"Build: {make}")
    print(f"Run:   rig run udds --ecu {shlex.quote(str(folder / 'build' / 'ecu.so'))}")


def copy_files(copies: dict[Path, Path], folder: Path) -> None:
    """Each from its source. Nothing is written if one is there and differs."""
    try:
        for copy, source in copies.items():
            if copy.exists() and copy.read_bytes() != source.read_bytes():
                raise InputError(f"{copy} is there already, and differs; choose another folder")
        for copy, source in copies.items():
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, copy)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from None
