"""Which frames of a log a raw replay sends, on which bus, and which it holds back."""

from collections.abc import Callable, Iterator

import numpy as np

from rig.codec.database import Database
from rig.errors import InputError
from rig.frames import ERROR, RECEIVED, REMOTE, Frames, Mask
from rig.logs.census import Address, keys_of
from rig.logs.matching import Matcher, no_match
from rig.logs.reading import with_width
from rig.logs.selection import Described, select
from rig.logs.window import Window
from rig.scenario.load import Scenario

_UNUSED = 255


class Routing:
    """Its addresses have the scenario's bus numbers, not the log's channel numbers."""

    def __init__(
        self, scenario: Scenario, database: Database, window: Window, warnings: list[str]
    ) -> None:
        self._window = window
        log, spec = window.log, scenario.spec
        assert spec.source is not None
        with scenario.at("source", "channels"):
            numbers = log.channel_numbers(spec.source.channels or ())
            self.channels = [log.channels[number] for number in numbers]
            if len(numbers) > len(database.buses):
                raise InputError(
                    f"{log.path.name} has the channels {', '.join(self.channels)}, and the "
                    f"scenario {len(database.buses)} bus(es); choose with source: {{channels: "
                    f"[{self.channels[0]}]}}, or add buses"
                )
        self._buses = np.full(256, _UNUSED, dtype=np.uint8)
        self._buses[numbers] = range(len(numbers))
        matchers = [Matcher(database, bus) for bus in range(len(numbers))]
        recorded = [own for own in log.census.addresses if own.bus in numbers]
        addresses = [own._replace(bus=numbers.index(own.bus)) for own in recorded]
        self.messages = {own: matchers[own.bus].message(own) for own in addresses}
        if database.messages and not any(self.messages.values()):
            with scenario.at("dbc"):
                raise no_match(log, addresses, database)
        dropped = chosen(scenario, "exclude_ids", self.messages) | {
            address
            for address, message in self.messages.items()
            if message and message.name in spec.messages and not spec.messages[message.name].send
        }
        self.held_back = chosen(scenario, "hold_back", self.messages)
        self.held_back = (self.held_back | self._of_node(spec.ecu_node, warnings)) - dropped
        wanted = (chosen(scenario, "ids", self.messages) or set(addresses)) - dropped
        self._wanted_keys = np.array([address.key for address in wanted], dtype=np.int64)
        self._held_keys = np.array([address.key for address in self.held_back], dtype=np.int64)

    def sent(self, duration_ns: int, width: int) -> Iterator[Frames]:
        def is_sent(frames: Frames) -> Mask:
            is_wanted = np.isin(keys_of(frames), self._wanted_keys)
            return np.asarray(is_wanted & (frames["flags"] & ERROR == 0) & ~self._is_held(frames))

        return self._frames(is_sent, duration_ns, width)

    def held(self, duration_ns: int, width: int) -> Iterator[Frames]:
        for frames in self._frames(self._is_held, duration_ns, width):
            frames["flags"] |= RECEIVED
            yield frames

    def _is_held(self, frames: Frames) -> Mask:
        # A remote frame with the ECU's ID is another node's request for it.
        is_data = frames["flags"] & (REMOTE | ERROR) == 0
        return np.asarray(is_data & np.isin(keys_of(frames), self._held_keys))

    def _frames(
        self, is_kept: Callable[[Frames], Mask], duration_ns: int, width: int
    ) -> Iterator[Frames]:
        # A run that is cut short ends before its last instant, like a window.
        until_ns = duration_ns + (duration_ns == self._window.duration_ns)
        for frames in self._window.batches():
            if frames["time_ns"][0] >= until_ns:
                return
            frames["bus"] = self._buses[frames["bus"]]
            frames["planned_ns"] = frames["time_ns"]
            if len(kept := frames.compress(is_kept(frames) & (frames["time_ns"] < until_ns))):
                yield with_width(kept, width)

    def _of_node(self, node: str | None, warnings: list[str]) -> set[Address]:
        file, held = self._window.log.path.name, set()
        for address, message in self.messages.items():
            if message is None or node not in message.definition.senders:
                continue
            if address.can_id != message.can_id:
                if address._replace(can_id=message.can_id) in self.messages:
                    continue  # the ECU is there under its own address, so this is another node
                warnings.append(
                    f"{file}: {address.label} is held back as {node}'s {message.name}, by its PGN"
                )
            held.add(address)
        if node is not None and not held:
            warnings.append(f"{file}: the DBC gives none of its frames to {node}")
        return held


def chosen(scenario: Scenario, key: str, among: Described) -> set[Address]:
    """The addresses that one of the source's lists of IDs names."""
    with scenario.at("source", key):
        return select(getattr(scenario.spec.source, key) or (), among, "in the log")
