"""Received frames that contradict the DBC. They decide no verdict, but often explain one."""

from collections.abc import Collection

import numpy as np

from rig.codec.database import Database
from rig.codec.message import MessageCodec
from rig.frames import ERROR, EXTENDED, FD, REMOTE, Frames, matching

_MAX_WARNINGS = 10


def oddities(received: Frames, database: Database, sent_by_rig: Collection[str]) -> list[str]:
    known = {(m.bus, m.can_id, m.extended): m for m in database.messages.values()}
    found: list[str] = []
    received = received.compress(received["flags"] & (REMOTE | ERROR) == 0)
    keys = received["can_id"].astype(np.int64) << 1 | received["flags"] & EXTENDED
    keys |= received["bus"].astype(np.int64) << 32
    for key in np.unique(keys).tolist():
        if len(found) >= _MAX_WARNINGS:
            return [*found, "more received frames contradict the DBC"]
        bus, can_id, extended = key >> 32, (key & 0xFFFFFFFF) >> 1, bool(key & 1)
        frames = matching(received, bus, can_id, extended, received=True)
        message = known.get((bus, can_id, extended))
        if message is None:
            kind = "29-bit" if extended else "11-bit"
            found.append(
                f"{len(frames)} received frame(s) have the {kind} ID {can_id:#x}, not in the DBC"
                + (f" of their bus, {database.buses[bus].path.name}" if bus else "")
            )
        elif message.name in sent_by_rig:
            found.append(
                f"{len(frames)} received frame(s) are of {message.name}, which the rig sends"
            )
        elif not message.defect:
            found += _of_message(message, frames)
    return found


def _of_message(message: MessageCodec, frames: Frames) -> list[str]:
    is_whole = frames["length"] >= message.length
    problems = {
        f"are not {message.length} byte(s) long": frames["length"] != message.length,
        f"are {'not ' * message.fd}CAN FD": (frames["flags"] & FD != 0) != message.fd,
        "have a multiplexer value with no signals": is_whole & (message.page_numbers(frames) < 0),
    }
    return [
        f"{rows.sum()} received frame(s) of {message.name} {problem}, unlike in the DBC"
        for problem, rows in problems.items()
        if rows.any()
    ]
