"""Loads a scenario with those it extends, and ties later errors to its lines."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rig import bundled
from rig.codec.database import Database
from rig.errors import InputError, unknown
from rig.scenario.document import Key, Node, read_document
from rig.scenario.log_spec import LogSpec
from rig.scenario.matrix import cases, label
from rig.scenario.problems import explain
from rig.scenario.schema import ScenarioSpec

MAX_EXTENDS = 8
_NOT_INHERITED = ("name", "description")
_WHOLE_ENTRIES = ("signals", "matrix", "protection")


@dataclass(frozen=True)
class Scenario:
    spec: ScenarioSpec
    root: Node
    files: list[Path]
    """The scenario's own file, then those that it extends."""
    warnings: list[str]
    parameters: dict[str, str] = field(default_factory=dict)
    """Which case of the file's matrix this is."""

    @property
    def case(self) -> str:
        """Like [cycle=udds,load=0.5]; empty without a matrix."""
        pairs = ",".join(f"{name}={label}" for name, label in self.parameters.items())
        return f"[{pairs}]" if pairs else ""

    @property
    def name(self) -> str:
        return (self.spec.name or self.files[0].stem).removesuffix(self.case) + self.case

    @contextmanager
    def at(self, *path: Key) -> Iterator[None]:
        """Bad input found in this block is reported at that key's file and line."""
        try:
            yield
        except _PlacedError:
            raise
        except InputError as error:
            node = self.root.nearest(path)
            place = f"{node.place}: {'.'.join(map(str, path))}: " if node.line else ""
            raise _PlacedError(f"{place}{error}") from None

    def folder_of(self, *path: Key) -> Path:
        """Paths are relative to the file in which they are written."""
        return self.root.nearest(path).file.parent

    def locate(self, kind: bundled.Kind, name: str, *path: Key) -> Path:
        with self.at(*path):
            return locate(kind, name, self.folder_of(*path))

    def open_database(self) -> Database:
        """The DBCs of all buses, with the scenario's units applied."""
        database = Database(self.locate("dbc", self.spec.dbc, "dbc"))
        for name, bus in self.spec.buses.items():
            database.join(name, self.locate("dbc", bus.dbc, "buses", name, "dbc"))
        for name, unit in self.spec.dbc_units.items():
            with self.at("dbc_units", name):
                for signal in database.signals([name]):
                    signal.codec.unit = unit
        return database


class _PlacedError(InputError):
    """Already names its line, so that an outer `at` leaves it alone."""


def locate(kind: bundled.Kind, name: str, folder: Path) -> Path:
    path = bundled.locate(kind, name, folder)
    if path is None:
        raise InputError(unknown(f"file or bundled {kind}", name, bundled.choices(kind, folder)))
    return path


def load_scenarios(path: Path, keys: Mapping[str, Any] | None = None) -> list[Scenario]:
    """One for each case of the file's matrix, or just one. `keys` are added to the file's."""
    files: list[Path] = []
    warnings: list[str] = []
    whole = _read_with_bases(path, files, warnings)
    if keys:
        whole = replace(whole, value=_merged(whole, _as_node(keys), ()).value)
    return [
        replace(_validated(root, files, warnings), parameters=parameters)
        for parameters, root in cases(whole)
    ]


def load_scenario(
    path: Path,
    parameters: Mapping[str, object] | None = None,
    keys: Mapping[str, Any] | None = None,
) -> Scenario:
    """Of a file with a matrix, the one case that `parameters` picks."""
    found = load_scenarios(path, keys)
    for name, value in (parameters or {}).items():
        if name not in found[0].parameters:
            raise InputError(f"{path}: {unknown('parameter', name, found[0].parameters)}")
        labels = [own.parameters[name] for own in found]
        if label(value) not in labels:
            raise InputError(f"{path}: {unknown(f'value of {name}', label(value), labels)}")
        found = [own for own in found if own.parameters[name] == label(value)]
    if len(found) > 1:
        raise InputError(
            f"{path}: its matrix leaves {len(found)} cases, such as {found[0].case}, and one is "
            "needed here; choose a value of each parameter"
        )
    return found[0]


def compose_scenario(keys: Mapping[str, Any], base: Path | None) -> Scenario:
    """From a command's options, on top of a file's keys. Errors cite no line for an option."""
    files: list[Path] = []
    warnings: list[str] = []
    own = _as_node(keys)
    root = _read_with_bases(base, files, warnings) if base else replace(own, value={})
    if matrix := root.value.get("matrix"):
        raise InputError(f"{matrix.place}: matrix: this command makes one run; use 'rig run'")
    merged = _merged(root, own, ())
    source = root.value.get("source")
    if source and isinstance(source.value, dict) and source.value.keys() & LogSpec.model_fields:
        # Unlike with extends, the mapping and the filters stay for another log of the same car.
        merged.value["source"].value.update(source.value | own.value["source"].value)
    try:
        return _validated(merged, files, warnings)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{own.place}: ")) from None


def _as_node(value: Any) -> Node:
    if isinstance(value, Mapping):
        value = {key: _as_node(child) for key, child in value.items()}
    elif isinstance(value, list):
        value = [_as_node(child) for child in value]
    return Node(value, Path("options"), 0)


def _validated(root: Node, files: list[Path], warnings: list[str]) -> Scenario:
    try:
        spec = ScenarioSpec.model_validate(root.plain())
    except ValidationError as error:
        raise explain(error, root, ScenarioSpec) from None
    return Scenario(spec, root, files, warnings)


def _read_with_bases(path: Path, files: list[Path], warnings: list[str]) -> Node:
    files.append(path)
    root = read_document(path, warnings)
    if not isinstance(root.value, dict):
        raise InputError(f"{root.place}: not a scenario; 'rig init DIR' writes one to start from")
    extends = root.value.get("extends")
    if extends is None or not isinstance(extends.value, str):
        return _merged(replace(root, value={}), root, ())
    try:
        base_path = locate("scenario", extends.value, path.parent)
    except InputError as error:
        raise InputError(f"{extends.place}: extends: {error}") from None
    if any(base_path.samefile(seen) for seen in files) or len(files) > MAX_EXTENDS:
        raise InputError(
            f"{extends.place}: extends: {base_path.name} makes a loop, or a chain of more than "
            f"{MAX_EXTENDS} files"
        )
    base = _read_with_bases(base_path, files, warnings)
    inherited = {key: node for key, node in base.value.items() if key not in _NOT_INHERITED}
    return _merged(replace(base, value=inherited), root, ())


def _merged(base: Node, own: Node, path: tuple[str, ...]) -> Node:
    if not isinstance(own.value, dict):
        return own
    # A source, and the rule for one signal, make sense only as a whole.
    is_whole = path == ("source",) or (len(path) == 2 and path[0] in _WHOLE_ENTRIES)
    children = dict(base.value) if isinstance(base.value, dict) and not is_whole else {}
    for key, node in own.value.items():
        if node.value is not None:
            children[key] = _merged(children.get(key, replace(node, value={})), node, (*path, key))
        elif children.pop(key, None) is None and len(path) == 1:
            # Dropping it would lose, unseen, a check whose keys are indented wrongly.
            children[key] = node
    return replace(own, value=children)
