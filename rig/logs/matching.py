"""Finds the message of a DBC that describes a recorded ID."""

from collections.abc import Collection

import numpy as np

from rig.codec.database import Database
from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import Frames, Mask
from rig.logs.census import Address
from rig.logs.log import Log


def parameter_group(can_id: int) -> int:
    """J1939's PGN: the ID without priority, source address and any destination address."""
    group = can_id >> 8 & 0x3FFFF
    return group if group >> 8 & 0xFF >= 240 else group & 0x3FF00


class Matcher:
    """Of one bus. An exact ID wins over a PGN."""

    def __init__(self, database: Database, bus: int = 0) -> None:
        messages = [message for message in database.messages.values() if message.bus == bus]
        self._by_id = {(m.can_id, m.extended): m for m in messages}
        self._by_group: dict[int, list[MessageCodec]] = {}
        for message in messages:
            if message.is_j1939:
                self._by_group.setdefault(parameter_group(message.can_id), []).append(message)

    def message(self, address: Address) -> MessageCodec | None:
        exact = self._by_id.get((address.can_id, address.extended))
        if exact or not address.extended:
            return exact
        # A DBC may describe one PGN once for each source, as it does for proprietary groups.
        group = self._by_group.get(parameter_group(address.can_id), [])
        same_source = [m for m in group if m.can_id & 0xFF == address.can_id & 0xFF]
        return next(iter(same_source or group), None)


def decodes(message: MessageCodec, frames: Frames) -> Mask:
    """False for a frame that is too short, or has a multiplexer value without signals."""
    if message.defect:
        return np.zeros(len(frames), dtype=bool)
    return message.page_numbers(frames) >= 0


def no_match(log: Log, addresses: Collection[Address], database: Database) -> InputError:
    def listed(labels: list[str]) -> str:
        return ", ".join(sorted(set(labels))[:5]) + ", ..." * (len(set(labels)) > 5) or "none"

    described = [Address(0, m.can_id, m.extended).label for m in database.messages.values()]
    return InputError(
        f"{log.path}: none of its IDs ({listed([address.label for address in addresses])}) is in "
        f"{database.path.name} ({listed(described)}); give the DBC of the bus that was recorded"
    )
