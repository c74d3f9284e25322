"""The files that a task names, packed for a worker that shares no disk with the coordinator."""

import io
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rig.crew import Task
from rig.errors import InputError

MAX_PARCEL_BYTES = 2**30
_MAX_MODULES = 2000


def renamed(value: Any, change: Callable[[str], str | None]) -> Any:
    """With each file's name changed: alone, in file.py:Class, and in BUILD+MODEL."""
    if isinstance(value, Mapping):
        return {key: renamed(own, change) for key, own in value.items()}
    if isinstance(value, list):
        return [renamed(own, change) for own in value]
    if not isinstance(value, str):
        return value
    if new := change(value):
        return new
    module, colon, name = value.rpartition(":")
    if new := change(module) or change(f"{module}.py"):
        return f"{new}{colon}{name}"
    return "+".join(change(part) or part for part in value.split("+"))


def files_named(task: Task) -> dict[str, Path]:
    """By their names in the task. Only a build and a user's options have relative ones."""
    found: dict[str, Path] = {}

    def note(name: str, may_be_relative: bool) -> None:
        # os.path, since a name may be any text, and Path.is_file raises for a long one.
        is_path = os.path.isabs(name) or (may_be_relative and Path(name).suffix)  # noqa: PTH117
        if is_path and os.path.isfile(name):  # noqa: PTH113
            found[name] = Path(name).absolute()

    spec = task.get("spec", {})
    owners = [*spec.get("references", {}).values(), spec.get("plant", {})]
    loose = [task.get("run", {}).get("ecu"), *(own.get("options") for own in owners)]
    renamed([spec, task.get("files"), task.get("file")], lambda name: note(name, False))
    renamed(loose, lambda name: note(name, True))
    return found


def with_neighbours(path: Path) -> Iterator[Path]:
    """A user's Python file may import the modules and packages beside it."""
    yield path
    if path.suffix != ".py":
        return
    packages = [own.parent for own in sorted(path.parent.glob("*/__init__.py"))]
    modules = sorted(path.parent.glob("*.py"))
    modules += [file for package in packages for file in sorted(package.rglob("*.py"))]
    if len(modules) > _MAX_MODULES:
        raise InputError(
            f"{path}: there are over {_MAX_MODULES:,} Python files beside it, the limit for a "
            "campaign or a cluster; give it a folder of its own"
        )
    yield from filter(Path.is_file, modules)


def pack_inputs(task: Task) -> tuple[bytes, dict[str, str]]:
    """The archive, and the place in it of each name. Files of one folder stay side by side."""
    folders: dict[Path, int] = {}
    members, places = {}, {}
    for name, path in files_named(task).items():
        number = folders.setdefault(path.parent, len(folders))
        places[name] = f"{number}/{path.name}"
        for file in with_neighbours(path):
            members[f"{number}/{file.relative_to(path.parent).as_posix()}"] = file
    return _archive(members), places


def pack_folder(folder: Path) -> bytes:
    files = (path for path in folder.rglob("*") if path.is_file())
    return _archive({path.relative_to(folder).as_posix(): path for path in files})


def unpack(archive: bytes, folder: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        opened.extractall(folder)  # which keeps every member inside the folder


def _archive(members: Mapping[str, Path]) -> bytes:
    buffer = io.BytesIO()
    try:
        if sum(path.stat().st_size for path in members.values()) > MAX_PARCEL_BYTES:
            largest = max(members.values(), key=lambda path: path.stat().st_size)
            raise InputError(
                f"{largest}: a task's files are over {MAX_PARCEL_BYTES // 2**30} GiB, the limit "
                "for a cluster; run it with --jobs"
            )
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, path in members.items():
                # A name need not be valid text, and a file's date may be before 1980.
                archive.writestr(zipfile.ZipInfo(portable(name)), path.read_bytes())
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})") from None
    return buffer.getvalue()


def portable(name: str) -> str:
    return name.encode(errors="replace").decode()
