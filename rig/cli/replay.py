"""`rig replay`: turns its options into a scenario."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig import bundled
from rig.cli.inspection import existing
from rig.codec.database import Database
from rig.ecu.builds import NO_ECU, create_ecu
from rig.ecu.devices import device_for
from rig.errors import InputError
from rig.frames import MAX_BUSES
from rig.logs.log import open_log
from rig.logs.matching import Matcher
from rig.scenario.load import Scenario, compose_scenario, load_scenario, locate

_EMULATED_BUILD = "nominal"
_EMULATED_SCENARIO = "udds"
_NO_DBC = "empty"
_FLAGS = {"from_s": "--from", "to_s": "--to", "speed": "--speed", "loop": "--loop"}


def listed(texts: list[str] | None) -> list[str] | None:
    """An option may be repeated, or hold several values with commas."""
    return [part.strip() for text in texts or [] for part in text.split(",")] or None


class Replay:
    """Holds the log, so that planning does not read it again."""

    def __init__(
        self,
        path: Path,
        source: Mapping[str, Any],
        dbc: str | None,
        ecu_node: str | None,
        channels: list[str],
        base: str | None,
        ecu: str | None,
    ) -> None:
        self._path = existing(path)
        self._dbc = locate("dbc", dbc, Path()).resolve() if dbc else None
        self._buses = {name: bus for name, _, bus in (text.partition("=") for text in channels)}
        self._source = {key: value for key, value in source.items() if value is not None}
        self._source |= {"file": str(path.resolve())} | (
            {"channels": [*self._buses]} if channels else {}
        )
        self._keys: dict[str, Any] = {"name": path.name, "source": self._source}
        self._keys |= {"ecu_node": ecu_node} if ecu_node else {}
        self.ecu = ecu or _EMULATED_BUILD
        if base or "map" in self._source:
            self.scenario = self._on_top_of(
                locate("scenario", base, Path()) if base else _emulated()
            )
        else:
            self.scenario = self._by_itself(chooses_ecu=ecu is None)

    def _on_top_of(self, base: Path) -> Scenario:
        if any(self._buses.values()):
            raise InputError("the scenario names the buses, so give --channel without =BUS")
        own = self._compose(base).spec.source
        assert own is not None
        is_mapped = own.mode == "mapped" or own.dbc or own.map
        if not is_mapped:
            self._source["mode"] = "raw"
        if self._dbc:
            (self._source if is_mapped else self._keys)["dbc"] = str(self._dbc)
        return self._compose(base)

    def _by_itself(self, chooses_ecu: bool) -> Scenario:
        """A bus for each channel, and one check of all that is held back."""
        keys, no_dbc = self._keys, str(bundled.files("dbc")[_NO_DBC])
        if "ecu_node" in keys and not self._dbc:
            raise InputError("--ecu-node names a node of a DBC; give --dbc, or use --hold-back ID")
        keys |= {"dbc": str(self._dbc or no_dbc), "checks": {"baseline": {"kind": "baseline"}}}
        self._compose(None)  # a wrong option must not wait for a long log to be read
        database = Database(Path(keys["dbc"]))
        is_judged = "ecu_node" in keys or "hold_back" in self._source
        if not is_judged and self.ecu != NO_ECU and _suits_emulated_ecu(database):
            node = load_scenario(_emulated()).spec.ecu_node
            keys |= {"ecu_node": node} if node in database.nodes else {}
        elif not is_judged and chooses_ecu:
            self.ecu = NO_ECU
        self._log = log = open_log(self._path)
        matcher = Matcher(database)
        known = {log.channels[own.bus] for own in log.census.traffic if matcher.message(own)}
        channels = [log.channels[number] for number in log.channel_numbers([*self._buses])]
        if len(channels) > MAX_BUSES:
            raise InputError(f"a run has at most {MAX_BUSES} buses; choose channels with --channel")
        if self.ecu != NO_ECU and not self._buses:
            channels.sort(key=lambda name: name not in known)  # the ECU's DBC is the main bus's
        self._source["channels"] = channels
        names = [self._buses.get(name) or _bus_name(name) for name in channels]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f"two channels are given the bus {name}; use --channel NAME=BUS")
        if self._buses.get(channels[0]):
            keys["bus"] = {"name": names[0]}
        keys["buses"] = {
            name: {"dbc": keys["dbc"] if channel in known else no_dbc}
            for name, channel in zip(names[1:], channels[1:], strict=True)
        }
        return self._compose(None)

    def _compose(self, base: Path | None) -> Scenario:
        try:
            return compose_scenario(self._keys, base)
        except InputError as error:
            key, _, cause = str(error).partition(": ")
            flag = "--from, --to" if key == "source" else _FLAGS.get(key.removeprefix("source."))
            raise InputError(f"{flag}: {cause}" if flag else str(error)) from None


def _bus_name(channel: str) -> str:
    return f"can{channel}" if channel.isdigit() else re.sub(r"[^\w-]", "_", channel)


def _emulated() -> Path:
    return bundled.files("scenario")[_EMULATED_SCENARIO]


def _suits_emulated_ecu(database: Database) -> bool:
    if device_for(database.definition):
        return False  # the checks that a replay borrows are the energy manager's
    try:
        create_ecu(_EMULATED_BUILD, database.definition, 0)
    except InputError:
        return False
    return True
