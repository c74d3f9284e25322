"""Loads a user's class from `file.py:Class` or `package.module:Class`."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from rig.errors import InputError, unknown

_OWN_PACKAGES = ("rig", "predictors")
_user_folders: list[Path] = []
"""Those of users' files, which are at the end of `sys.path`, the latest first."""


def installed_path() -> list[str]:
    """`sys.path` without what loading users' files has added."""
    path = sys.path[::-1]
    for folder in map(str, _user_folders):
        if folder in path:
            path.remove(folder)
    return path[::-1]


def anchored(target: str, folder: Path) -> str:
    """The target with its file made absolute, so that another process finds it too."""
    module, _, name = target.rpartition(":")
    path = folder / (module if module.endswith(".py") else f"{module}.py")
    if module.endswith(".py") or path.is_file():
        return f"{path.resolve()}:{name}"
    return target


def file_of(target: str) -> Path | None:
    module = target.rpartition(":")[0]
    return Path(module) if module.endswith(".py") else None


def load_class(target: str, what: str = "class") -> Any:
    module_name, _, name = target.rpartition(":")
    path = file_of(target)
    if path and not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        module = _import_file(path) if path else importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(f"{module_name} cannot be imported: {describe(error)}") from None
    if not hasattr(module, name):
        kind = type if what == "class" else FunctionType
        names = [key for key, value in vars(module).items() if isinstance(value, kind)]
        raise InputError(f"{module_name}: {unknown(what, name, names)}")
    return getattr(module, name)


def describe(error: BaseException) -> str:
    """An exception from users' code on one line, with the place that raised it."""
    text = f"{type(error).__name__}: {error}"
    own_folders = tuple(str(Path(__file__).parents[1] / name) for name in _OWN_PACKAGES)
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith((*own_folders, "<", sys.prefix, sys.base_prefix)):
            return f"{text} ({Path(frame.filename).name}:{frame.lineno})"
    return text


def _import_file(path: Path) -> ModuleType:
    # Two suites may each have a model.py.
    name = f"_hilrig_{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError("not a Python source file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    _prefer_neighbours(path.parent)
    spec.loader.exec_module(module)
    return module


def _prefer_neighbours(folder: Path) -> None:
    """Lets a file import the modules beside it, and not another suite's of the same names."""
    others = [other for other in _user_folders if other != folder]
    neighbours = {path.name.removesuffix(".py") for path in folder.iterdir()} - set(_OWN_PACKAGES)
    for top in neighbours & sys.modules.keys():
        file = Path(getattr(sys.modules[top], "__file__", None) or "")
        if (file.parent.parent if file.name == "__init__.py" else file.parent) in others:
            for name in [name for name in sys.modules if name.partition(".")[0] == top]:
                del sys.modules[name]
    installed = installed_path()
    _user_folders[:] = [folder, *others]
    sys.path[:] = [*installed, *map(str, _user_folders)]
