"""Picks a log's IDs by what users write: a message's name, an ID, or a range of IDs."""

import re
from collections.abc import Iterable, Mapping

from rig.codec.message import MessageCodec
from rig.errors import InputError, shown, unknown
from rig.logs.census import Address

Described = Mapping[Address, MessageCodec | None]

_RANGE = re.compile(r"0x([0-9a-f]{1,8})(?:\s*-\s*0x([0-9a-f]{1,8}))?", re.IGNORECASE)


def select(wanted: Iterable[str], among: Described, where: str) -> set[Address]:
    """Each entry must match, since a misspelt one would change the run unseen."""
    found: set[Address] = set()
    for text in wanted:
        if span := _RANGE.fullmatch(text):
            low, high = int(span[1], 16), int(span[2] or span[1], 16)
            own = {address for address in among if low <= address.can_id <= high}
        else:
            own = {
                address
                for address, message in among.items()
                if message and text in (message.name, message.definition.name)
            }
        if not own:
            raise InputError(_not_found(text, among, where))
        found |= own
    return found


def _not_found(text: str, among: Described, where: str) -> str:
    if span := _RANGE.fullmatch(text):
        # YAML reads 260 as a decimal number, and logs show IDs in hex.
        digits = str(int(span[1], 16))
        is_there = not span[2] and any(address.can_id == int(digits, 16) for address in among)
        return f"no frame {where} has the ID {text}" + f"; did you mean 0x{digits}?" * is_there
    names = [message.name for message in among.values() if message]
    if re.fullmatch(r"[0-9a-fA-F-]{1,17}", text) or not names:
        return f"{shown(text)} names no message {where}; write IDs as 0x1A0 or 0x100-0x1FF"
    return unknown(f"message {where}:", text, names)
