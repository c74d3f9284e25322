"""Finds the scenarios, drive cycles and DBC files that come with the package."""

from pathlib import Path
from typing import Literal

Kind = Literal["scenario", "cycle", "dbc", "bench"]

_PLACES = {
    "scenario": ("scenarios", ".yaml"),
    "cycle": ("scenarios/cycles", ".csv"),
    "bench": ("scenarios/benches", ".yaml"),
    "dbc": ("dbc", ".dbc"),
}


def root() -> Path:
    package = Path(__file__).resolve().parent
    # A wheel holds them inside the package, a checkout beside it.
    return package / "_bundled" if (package / "_bundled").is_dir() else package.parent


def files(kind: Kind) -> dict[str, Path]:
    folder, suffix = _PLACES[kind]
    return {path.stem: path for path in sorted((root() / folder).glob(f"*{suffix}"))}


def suites() -> dict[str, Path]:
    return {path.name: path for path in sorted((root() / "scenarios").glob("suites/*"))}


def locate(kind: Kind, name: str, folder: Path) -> Path | None:
    """The file of that name relative to `folder`, else the bundled one."""
    # Scenarios written on Windows are also run elsewhere.
    for spelling in (name, name.replace("\\", "/")):
        path = folder / spelling
        try:
            if path.is_file():
                return path
        except (OSError, ValueError):
            return None
    return files(kind).get(name)


def choices(kind: Kind, folder: Path) -> list[str]:
    """What a misspelt name could have meant."""
    return [*files(kind), *(path.name for path in sorted(folder.glob(f"*{_PLACES[kind][1]}")))]
