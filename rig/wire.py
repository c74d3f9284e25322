"""How long a frame holds the bus, and which of two frames wins it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rig.frames import EXTENDED, FD, NO_RATE_SWITCH, NS_PER_S, REMOTE, SPOILT, Frames, Times

WIRING_HINT = (
    "check that the ECU has power, that CAN_H and CAN_L are not swapped, that both ends of the "
    "bus have 120 ohms, and that every node has the same bitrate"
)
_ACK_END_AND_PAUSE_BITS = 12


@dataclass(frozen=True)
class Wire:
    bitrate: int
    data_bitrate: int
    """Of the data phase of CAN FD frames."""

    def duration_ns(self, flags: int, length: int) -> int:
        """With worst-case bit stuffing, and the pause before the next frame."""
        extended = bool(flags & EXTENDED)
        length = 0 if flags & REMOTE else length
        if not flags & FD:
            return ((80 if extended else 55) + 10 * length) * NS_PER_S // self.bitrate
        arbitration = 36 if extended else 17  # up to the bit rate switch
        slow = _stuffed(arbitration)
        crc = 28 if length <= 16 else 33  # with its count, fixed stuff bits and delimiter
        fast = _stuffed(arbitration + 5 + 8 * length) - slow + crc
        slow += _ACK_END_AND_PAUSE_BITS
        fast_bitrate = self.bitrate if flags & NO_RATE_SWITCH else self.data_bitrate
        return slow * NS_PER_S // self.bitrate + fast * NS_PER_S // fast_bitrate

    @cached_property
    def table_ns(self) -> list[list[int]]:
        """Durations by flags and length."""
        return _table_ns(self)

    def durations_ns(self, frames: Frames) -> Times:
        durations: Times = self._lookup_ns[frames["flags"] % len(self.table_ns), frames["length"]]
        return durations

    @cached_property
    def _lookup_ns(self) -> Times:
        return np.array(self.table_ns, dtype=np.int64)


def priority(can_id: int, extended: bool) -> int:
    """Lower wins. The top 11 bits decide first, and then a standard frame beats an extended."""
    if extended:
        return (can_id >> 18) << 19 | 1 << 18 | can_id & 0x3FFFF
    return can_id << 19


def _stuffed(bits: int) -> int:
    return bits + (bits - 1) // 4


@lru_cache(maxsize=16)
def _table_ns(wire: Wire) -> list[list[int]]:
    table = [[wire.duration_ns(each, length) for length in range(65)] for each in range(SPOILT)]
    return table * 2  # being spoilt takes no time
