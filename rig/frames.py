"""CAN frames as numpy records: the form in which they pass between all four stages."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

Frames = NDArray[np.void]
Floats = NDArray[np.float64]
Times = NDArray[np.int64]
Mask = NDArray[np.bool_]

NS_PER_S = 1_000_000_000

EXTENDED = 1
FD = 2
RECEIVED = 4
LOST = 8
"""Planned, but the bus did not take it."""
REMOTE = 16
"""`length` is the length asked for, and the data is zero."""
ERROR = 32
NO_RATE_SWITCH = 64
"""A CAN FD frame whose data phase runs at the arbitration bitrate."""
SPOILT = 128
"""Sent, but an injected fault made it too short or broke its protection: a receiver discards it."""

NOT_PLANNED = -1
MAX_BUSES = 16
FD_LENGTHS = frozenset([*range(9), 12, 16, 20, 24, 32, 48, 64])


def frame_dtype(width: int) -> np.dtype[Any]:
    """`width` is the most data bytes that a frame on this bus can have: 8 or 64."""
    return np.dtype(
        [
            ("time_ns", "<i8"),
            ("planned_ns", "<i8"),
            ("can_id", "<u4"),
            ("flags", "<u2"),
            ("length", "u1"),
            ("bus", "u1"),
            ("data", "u1", (width,)),
        ]
    )


def frame_struct(width: int) -> struct.Struct:
    """The same record for loops that handle one frame at a time."""
    return struct.Struct(f"<qqIHBB{width}s")


def type_flags(extended: bool, fd: bool) -> int:
    return EXTENDED * extended | FD * fd


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


def matching(frames: Frames, bus: int, can_id: int, extended: bool, received: bool) -> Frames:
    """The data frames of one message that were on the bus and not spoilt, in one direction."""
    wanted = EXTENDED * extended | RECEIVED * received
    own = frames.compress(frames["can_id"] == can_id)
    is_kind = own["flags"] & (EXTENDED | RECEIVED | LOST | REMOTE | ERROR | SPOILT) == wanted
    return own.compress(is_kind & (own["bus"] == bus))
