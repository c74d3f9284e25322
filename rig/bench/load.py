"""Loads a bench file, and finds what is wrong with it before anything is switched on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from rig import user_code
from rig.bench import placeholders
from rig.bench.schema import AdapterSpec, BenchSpec
from rig.errors import InputError, unknown
from rig.scenario.document import Key, Node, read_document
from rig.scenario.load import locate
from rig.scenario.problems import explain


@dataclass(frozen=True)
class Bench:
    spec: BenchSpec
    """With every path made absolute."""
    root: Node
    path: Path
    warnings: list[str]

    @property
    def name(self) -> str:
        return self.spec.name or self.path.stem

    @contextmanager
    def at(self, *path: Key) -> Iterator[None]:
        """Bad input found in this block is reported at that key's line."""
        try:
            yield
        except InputError as error:
            place = self.root.nearest(path).place
            raise InputError(f"{place}: {'.'.join(map(str, path))}: {error}") from None


def load_bench(name: str) -> Bench:
    """From a file or the name of a bundled bench."""
    path = locate("bench", name, Path())
    warnings: list[str] = []
    root = read_document(path, warnings)
    if not isinstance(root.value, dict) or "hilrig" in root.value:
        raise InputError(f"{root.place}: not a bench file; 'rig doctor' prints one to start from")
    try:
        spec = BenchSpec.model_validate(root.plain())
    except ValidationError as error:
        raise explain(error, root, BenchSpec) from None
    bench = Bench(spec, root, path.resolve(), warnings)
    for key, words in spec.command_words().items():
        with bench.at(key):
            placeholders.require_known(words)
    _require_distinct_channels(bench)
    _require_uds(bench)
    buses = {bus: _anchored(bench, bus, adapter) for bus, adapter in spec.buses.items()}
    return Bench(spec.model_copy(update={"buses": buses}), root, bench.path, warnings)


def anchored_interface(interface: str, folder: Path) -> str:
    if ":" in interface:
        target = user_code.anchored(interface, folder)
        user_code.load_class(target)
        return target
    from can import VALID_INTERFACES

    if interface not in VALID_INTERFACES:
        # Vendors' names, which are nothing like python-can's.
        meant = {"peak": "pcan", "canable": "slcan", "vcan": "socketcan"}.get(interface.lower())
        raise InputError(
            f"unknown interface '{interface}'; did you mean '{meant}'?"
            if meant
            else unknown("interface", interface, sorted(VALID_INTERFACES))
        )
    return interface


def _anchored(bench: Bench, name: str, adapter: AdapterSpec) -> AdapterSpec:
    with bench.at("buses", name):
        placeholders.require_known([adapter.channel, adapter.options])
    with bench.at("buses", name, "interface"):
        changes = {"interface": anchored_interface(adapter.interface, bench.path.parent)}
    if adapter.dbc is not None:
        with bench.at("buses", name, "dbc"):
            changes["dbc"] = str(locate("dbc", adapter.dbc, bench.path.parent).resolve())
    return adapter.model_copy(update=changes)


def _require_distinct_channels(bench: Bench) -> None:
    seen: dict[str, str] = {}
    for name, adapter in bench.spec.buses.items():
        key = repr((adapter.interface, str(adapter.channel), adapter.options))
        if seen.setdefault(key, name) != name:
            with bench.at("buses", name, "channel"):
                raise InputError(f"the bus {seen[key]} has this channel too")


def _require_uds(bench: Bench) -> None:
    from importlib.util import find_spec

    uds = bench.spec.uds
    if uds is None:
        if bench.spec.ready.when == "answers":
            with bench.at("ready", "when"):
                raise InputError("say where the ECU answers: add uds: {request_id: , reply_id: }")
        return
    with bench.at("uds"):
        if uds.bus is not None and uds.bus not in bench.spec.buses:
            raise InputError(unknown("bus", uds.bus, bench.spec.buses))
        if uds.request_id == uds.reply_id:
            raise InputError("request_id and reply_id must differ")
        if uds.identity and not (find_spec("udsoncan") and find_spec("isotp")):
            raise InputError("this needs two more packages: pip install udsoncan can-isotp")
