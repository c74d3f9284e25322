"""Walks an MF4 file's blocks before asammdf does, which trusts every link and size in them."""

import os
import struct
from pathlib import Path
from typing import IO

from rig.errors import InputError
from rig.logs.stream import require_plausible

MAX_BLOCKS = 2_000_000

_HEADER = struct.Struct("<4s4xQQ")
"""Type, size, number of links."""
_FIRST_BLOCK = 64
_CHAINED = {b"##" + name for name in (b"DG", b"CG", b"CN", b"DL", b"FH", b"AT", b"EV", b"LD")}
"""The types whose first link leads to the next of their list."""


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: the MF4 file is damaged or cut off ({cause}); export it again")


def require_sound_blocks(file: IO[bytes], path: Path) -> None:
    size = unpacked = file.seek(0, os.SEEK_END)
    file.seek(0)
    if not file.read(16)[8:].startswith(b"4"):
        raise InputError(f"{path}: only version 4 of MDF holds CAN frames; convert it")
    waiting, seen = [_FIRST_BLOCK], {0, _FIRST_BLOCK}
    next_of: dict[int, int] = {}
    while waiting:
        address = waiting.pop()
        file.seek(min(address, size))
        kind, _, count = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0"))
        if not kind.startswith(b"##") or address + _HEADER.size + 8 * count > size:
            raise damaged(path, f"there is no block at byte {address:,}")
        if len(seen) + count > MAX_BLOCKS:
            raise InputError(f"{path}: more than the limit of {MAX_BLOCKS:,} blocks")
        links = struct.unpack(f"<{count}Q", file.read(8 * count))
        if kind == b"##DZ":
            unpacked += int.from_bytes(file.read(16)[8:], "little")
        if kind in _CHAINED and links and links[0]:
            next_of[address] = links[0]
        waiting += set(links) - seen
        seen.update(links)
    for address in list(next_of):
        walked = set()
        while address in next_of:
            walked.add(address)
            address = next_of.pop(address)
        if address in walked:
            raise damaged(path, f"the list at byte {address:,} leads back to itself")
    require_plausible(path, size, unpacked)
    file.seek(0)
