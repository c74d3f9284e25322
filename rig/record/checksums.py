"""What a user's checksum function makes of each frame, stored so that scoring runs no such code."""

from collections.abc import Mapping

import numpy as np

from rig.codec.message import MessageCodec
from rig.frames import ERROR, EXTENDED, LOST, RECEIVED, REMOTE, Frames
from rig.protection.bits import Numbers
from rig.protection.profiles import Protection
from rig.record import tables
from rig.record.journal import JournalReader, JournalWriter, create_journal
from rig.record.layout import Layout

_DTYPE = np.dtype([("can_id", "<u4"), ("flags", "<u2"), ("bus", "u1"), ("checksum", "<u8")])


def on_bus(frames: Frames, message: MessageCodec, *, received: bool) -> Frames:
    """Like `MessageCodec.select`, but with the frames that a fault has spoilt."""
    kind = frames["flags"] & (EXTENDED | RECEIVED | LOST | REMOTE | ERROR)
    is_own = (frames["can_id"] == message.can_id) & (frames["bus"] == message.bus)
    return frames.compress(is_own & (kind == _kind(message, received)))


def record_checksums(
    layout: Layout, wanted: Mapping[tuple[MessageCodec, bool], Protection]
) -> None:
    """Each message comes with whether it is received. The table appears whole, or not at all."""
    if not wanted:
        return
    partial = layout.checksums.with_suffix(".partial")
    create_journal(partial, _DTYPE)
    with JournalWriter(partial) as journal:
        for batch in JournalReader(layout.frames).batches():
            for (message, received), protection in wanted.items():
                data = on_bus(batch, message, received=received)["data"]
                records = np.zeros(len(data), _DTYPE)
                records[:] = message.can_id, _kind(message, received), message.bus, 0
                records["checksum"] = protection.checksums(data)
                journal.append(records.tobytes())
    partial.replace(layout.checksums)


def read_checksums(layout: Layout, message: MessageCodec, *, received: bool) -> Numbers | None:
    """One for each frame of `on_bus`. None if the run was killed before they were made."""
    if not (layout.checksums.exists() or layout.checksums.with_suffix(".parquet").exists()):
        return None
    records = tables.read_all(layout.checksums, _DTYPE)
    return np.asarray(on_bus(records, message, received=received)["checksum"])


def _kind(message: MessageCodec, received: bool) -> int:
    return EXTENDED * message.extended | RECEIVED * received
