"""Fits a scenario and a build to a bench."""

import filecmp
import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from rig.bench import placeholders
from rig.bench.load import Bench
from rig.bench.schema import ReadySpec
from rig.codec.database import Database
from rig.errors import InputError, shown, unknown
from rig.scenario.load import Scenario
from rig.scenario.schema import FurtherBusSpec, WireSpec


@dataclass(frozen=True)
class Fitting:
    """What the rig's processes need to know in order to bring a bench up."""

    bench: Bench
    build: str | None
    """None tests whatever is on the ECU."""
    dbc: str
    buses: list[str]
    """The bench's name of each bus of the run, by its number."""
    signs_of_life: list[tuple[int, int, bool]]
    """Bus, ID and whether it is extended, of frames that show the ECU to be up. Empty for any."""


def on_bench(scenario: Scenario, bench: Bench) -> Scenario:
    """The scenario with the bench's bitrates, and with the buses whose DBC the bench gives."""
    spec, adapters = scenario.spec, bench.spec.buses
    main = spec.bus.name or next(iter(adapters))
    warnings = [*scenario.warnings, *bench.warnings]

    def rates(name: str, own: WireSpec, dbc: Path, *place: str) -> dict[str, int]:
        with scenario.at(*place):
            if name not in adapters:
                raise InputError(f"on the bench {bench.name}: {unknown('bus', name, adapters)}")
        adapter = adapters[name]
        if adapter.dbc and not filecmp.cmp(adapter.dbc, dbc, shallow=False):
            with bench.at("buses", name, "dbc"):
                raise InputError(
                    f"the scenario has another DBC on this bus, {dbc}; use the same file, or name "
                    "the scenario's bus with bus: {name: NAME}"
                )
        if own.bitrate not in (None, adapter.bitrate):
            warnings.append(
                f"the bus {name} runs at the bench's {adapter.bitrate} bit/s, not at the "
                f"scenario's {own.bitrate}"
            )
        return {"bitrate": adapter.bitrate, "data_bitrate": adapter.data_bitrate or adapter.bitrate}

    if main in spec.buses:
        with scenario.at("buses", main):
            raise InputError(
                f"the scenario's own DBC is on this bus of {bench.name}, which is its first; put "
                "that on another with bus: {name: NAME}"
            )
    own_rates = rates(main, spec.bus, scenario.locate("dbc", spec.dbc, "dbc"), "bus", "name")
    buses = {}
    for name, bus in spec.buses.items():
        dbc = scenario.locate("dbc", bus.dbc, "buses", name, "dbc")
        buses[name] = bus.model_copy(update=rates(name, bus, dbc, "buses", name))
    for name, adapter in adapters.items():
        if adapter.dbc and name != main and name not in buses:
            data_bitrate = adapter.data_bitrate or adapter.bitrate
            buses[name] = FurtherBusSpec(
                dbc=adapter.dbc, bitrate=adapter.bitrate, data_bitrate=data_bitrate
            )
    changes = {"bus": spec.bus.model_copy(update={"name": main, **own_rates}), "buses": buses}
    return replace(scenario, spec=spec.model_copy(update=changes), warnings=warnings)


def anchored_firmware(given: str, anchored: str, bench: Bench) -> str:
    """What {build} stands for. Only an emulator can take a name that is no file."""
    if os.path.isfile(given):  # noqa: PTH113  Path.is_file raises if the name is too long
        return str(Path(given).absolute())
    is_name = anchored == given and not Path(given).suffix and Path(given).name == given
    if bench.spec.emulator and (is_name or "+" in given or ":" in Path(given).name):
        if given.startswith("-"):
            raise InputError(f"{shown(given)} would be taken for an option, and is not a build")
        return anchored
    raise InputError(f"there is no file {given} to load on the bench {bench.name}")


def without_ecu(bench: Bench) -> Bench:
    """For playing into a bus on which nothing is under test."""
    changes = {"ready": ReadySpec(when="now"), "uds": None}
    return replace(bench, spec=bench.spec.model_copy(update=changes))


def fit(
    bench: Bench, build: str | None, scenario: Scenario, database: Database, fd_buses: set[int]
) -> Fitting:
    """`scenario` is one from `on_bench`, and `fd_buses` are those on which it sends CAN FD."""
    buses = [str(scenario.spec.bus.name), *scenario.spec.buses]
    for number in sorted(fd_buses):
        if bench.spec.buses[buses[number]].data_bitrate is None:
            with bench.at("buses", buses[number]):
                raise InputError("the scenario sends CAN FD frames here; give data_bitrate")
    if (uds := bench.spec.uds) and uds.bus not in (None, *buses):
        with bench.at("uds", "bus"):
            raise InputError(f"the scenario does not use this bus; give {uds.bus} a dbc")
    require_runnable(bench, build)
    node, wanted = scenario.spec.ecu_node, bench.spec.ready.message
    messages = [m for m in database.messages.values() if node in m.definition.senders]
    if wanted is not None:
        with bench.at("ready", "message"):
            messages = [database.message(wanted)]
    signs = [(message.bus, message.can_id, message.extended) for message in messages]
    return Fitting(bench, build, str(database.path.resolve()), buses, signs)


def require_runnable(bench: Bench, build: str | None) -> None:
    commands = bench.spec.command_words()
    takers = [key for key, words in commands.items() if "build" in placeholders.used_in(words)]
    if build is None:
        commands.pop("flash", None)
        if needy := [key for key in takers if key != "flash"]:
            with bench.at(needy[0]):
                raise InputError("it needs a build; name one with --ecu")
    elif not takers:
        # The result would name a build that never reached the ECU.
        raise InputError(
            f"{bench.path}: no command of this bench uses {{build}}, so it cannot load "
            f"{Path(build).name}; add flash: PROGRAM {{build}}, or leave out --ecu"
        )
    for key, words in commands.items():
        with bench.at(key):
            find_program(placeholders.Values(build or "").fill(words[0]), bench.path.parent)


def find_program(name: str, folder: Path) -> str:
    """A path is relative to the bench file; a bare name is looked up on PATH."""
    is_path = Path(name).name != name
    if found := shutil.which(str(folder / name) if is_path else name):
        return found
    if (folder / name).is_file():
        mend = "make it executable, or name its interpreter first" if is_path else f"write ./{name}"
        raise InputError(f"{shown(name)} cannot be run; {mend}")
    where = f"in {folder}" if is_path else "on PATH; is it installed?"
    raise InputError(f"there is no program {shown(name)} {where}")
