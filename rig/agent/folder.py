"""Turns the names in a request into arguments of `rig run`, if they are in the agent's folder."""

from pathlib import Path

import predictors
from rig import discovery
from rig.agent.request import Request
from rig.ecu.builds import BUILDS
from rig.ecu.devices import is_device_build
from rig.errors import InputError, shown, unknown


class Folder:
    def __init__(self, root: Path, out: Path) -> None:
        if not root.is_dir():
            raise InputError(f"{root}: not a folder; give the one that holds scenarios and builds")
        self.root = root.resolve()
        self._out = out.resolve()
        if self.root.is_relative_to(self._out):
            raise InputError(f"--out {out} holds the agent's folder; choose another for the runs")

    def arguments(self, request: Request) -> list[str]:
        """Paths are absolute and values joined to their options, so none reads as an option."""
        try:
            arguments = [str(path) for name in request.scenarios for path in self._scenarios(name)]
            if request.source is not None:
                arguments.append(f"--source={self._file('source', request.source)}")
            if request.ecu is not None:
                arguments.append(f"--ecu={self._build(request.ecu)}")
        except (OSError, RuntimeError) as error:  # the second is a loop of links
            raise InputError(f"the agent's folder cannot be read ({error})") from None
        if request.clock is not None:
            arguments.append(f"--clock={request.clock}")
        if request.duration_s is not None:
            arguments.append(f"--duration={request.duration_s!r}")
        return arguments

    def _scenarios(self, name: str) -> list[Path]:
        path = self._find("scenario", name)
        if not path.is_dir():
            if not (path.is_file() and discovery.is_scenario(path)):
                raise InputError(f"{shown(name)} is not a scenario; one has the line 'hilrig: 1'")
            return [path]
        # Listed here, since `rig run` would follow a link to a file outside.
        found = [own for own in discovery.scenarios_in(path) if not own.is_relative_to(self._out)]
        for own in found:
            self._require_inside("scenario", own)
        if not found:
            raise InputError(f"there is no scenario in the folder {shown(name)}")
        return found

    def _build(self, name: str) -> str:
        emulated, *algorithms = name.split("+")
        if emulated in BUILDS or is_device_build(emulated):
            return "+".join([emulated, *map(self._algorithm, algorithms)])
        file, colon, class_name = name.partition(":")
        if not colon:
            return str(self._file("build", name))
        if not (file.endswith(".py") and class_name.isidentifier()):
            raise InputError(
                f"the build {shown(name)} is refused; give an emulated build, or a file or "
                "file.py:Class in the agent's folder"
            )
        return f"{self._file('build', file)}:{class_name}"

    def _algorithm(self, name: str) -> str:
        return name if name in predictors.names() else str(self._file("predictor or model", name))

    def _file(self, what: str, name: str) -> Path:
        path = self._find(what, name)
        if not path.is_file():
            raise InputError(f"the {what} {shown(name)} is not a file")
        return path

    def _find(self, what: str, name: str) -> Path:
        """Each part is looked up in its folder's listing, and never handed to the system."""
        parts = name.replace("\\", "/").split("/")
        if not parts[0] or ".." in parts or ":" in name:
            raise InputError(
                f"the {what} {shown(name)} is refused; name it from the agent's folder down, "
                "without .. or :"
            )
        path = self.root
        for part in parts:
            if part in ("", "."):
                continue
            children = sorted(path.iterdir()) if path.is_dir() else []
            listing = {child.name: child for child in children if not child.name.startswith(".")}
            if part not in listing:
                problem = unknown("name", part, listing)
                raise InputError(
                    f"the {what} {shown(name)} is not in the agent's folder: {problem}"
                )
            path = listing[part]
            self._require_inside(what, path)
        return path

    def _require_inside(self, what: str, path: Path) -> None:
        target, name = path.resolve(), shown(path.relative_to(self.root).as_posix())
        if not target.is_relative_to(self.root):
            raise InputError(f"the {what} is refused: {name} is a link out of the agent's folder")
        if target.is_relative_to(self._out):
            raise InputError(f"the {what} is refused: {name} is where the agent's runs go")
