"""The files of a fleet, in a folder and those below it."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rig import bundled, discovery
from rig.errors import InputError
from rig.sources.records import SUFFIXES, has_suffix
from rig.sources.trip_cuts import natural_order

MAX_FILES, MAX_DEPTH = 1_000_000, 8
NO_VEHICLE = (
    "files name no vehicle, so each subfolder counts as one, and so does each file outside them; "
    "--column vehicle=HEADER names a column"
)
_NOTES = ("readme", "license", "licence", "notice", "liesmich")


@dataclass(frozen=True, slots=True)
class FleetFile:
    folder: Path
    name: str
    """From the folder, with forward slashes."""

    @property
    def path(self) -> Path:
        return self.folder / self.name

    @property
    def vehicle(self) -> str:
        """For a file that names none: the folder that it is in, else the file itself."""
        return self.name.partition("/")[0]

    def trip(self, part: str) -> str:
        return f"{self.name} ({part})" if part else self.name


def fleet_files(entries: Iterable[str]) -> list[FleetFile]:
    """Each entry is a file, a folder or a bundled cycle. A file named twice counts once."""
    names = list(entries)
    found: list[FleetFile] = []
    for name in names:
        if not Path(name).is_dir():
            path = bundled.locate("cycle", name, Path()) or Path(name)
            found.append(FleetFile(path.parent, path.name))
        elif len(names) == 1:
            found += files_in(Path(name))
        else:
            whole = Path(name).resolve()
            found += [FleetFile(whole.parent, f"{whole.name}/{f.name}") for f in files_in(whole)]
    return list({file.path.resolve(): file for file in found}.values())


def files_in(folder: Path, suffixes: tuple[str, ...] = SUFFIXES) -> Iterator[FleetFile]:
    """In natural order. Hidden files, notes, links to folders and the rig's results are not."""
    count = 0
    for count, name in enumerate(_walk(folder, PurePosixPath(), suffixes), 1):
        if count > MAX_FILES:
            raise InputError(f"{folder}: over {MAX_FILES:,} files, the limit; give a part of them")
        yield FleetFile(folder, name)
    if not count:
        raise InputError(f"{folder}: no file in this folder ends in {', '.join(suffixes)}")


def _walk(root: Path, inside: PurePosixPath, suffixes: tuple[str, ...]) -> Iterator[str]:
    folder = root / inside
    if len(inside.parts) > MAX_DEPTH:
        raise InputError(f"{folder}: more than {MAX_DEPTH} folders deep, the limit")
    try:
        names = sorted(os.listdir(folder), key=natural_order)  # noqa: PTH208  paths weigh more
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    for name in names:
        path = folder / name
        if name.startswith((".", "~$", "__MACOSX")):
            continue
        if not path.is_dir():
            if has_suffix(name, suffixes) and name.lower().partition(".")[0] not in _NOTES:
                yield str(inside / name)
        elif not (path.is_symlink() or discovery.is_result_folder(path)):
            yield from _walk(root, inside / name, suffixes)
