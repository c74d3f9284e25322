"""Which IDs a log holds on which channel, and how often each comes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.frames import ERROR, EXTENDED, FD, REMOTE, Frames, Times


class Address(NamedTuple):
    bus: int
    can_id: int
    extended: bool

    @property
    def key(self) -> int:
        return self.bus << 32 | self.can_id << 1 | self.extended

    @property
    def label(self) -> str:
        return f"0x{self.can_id:0{8 if self.extended else 3}X}"


def keys_of(frames: Frames) -> Times:
    """As `Address.key`."""
    keys = frames["bus"].astype(np.int64) << 32
    keys |= frames["can_id"] << 1 | frames["flags"] & EXTENDED
    return keys


def by_address(frames: Frames) -> Iterator[tuple[Address, Frames]]:
    """The data frames of each address, in their order."""
    rows = np.flatnonzero(frames["flags"] & (REMOTE | ERROR) == 0)
    keys = keys_of(frames)[rows]
    order = np.argsort(keys, kind="stable")
    keys, frames = keys[order], frames.take(rows[order])
    edges = np.flatnonzero(np.diff(keys, prepend=-1, append=-1)).tolist()
    for start, end in pairwise(edges):
        yield _address(int(keys[start])), frames[start:end]


def _address(key: int) -> Address:
    return Address(key >> 32, key >> 1 & 0x7FFF_FFFF, bool(key & 1))


@dataclass
class Traffic:
    """The data frames of one address."""

    first_ns: int
    last_ns: int
    frames: int = 0
    longest_gap_ns: int = 0
    shortest: int = 64
    longest: int = 0
    """Both in bytes."""

    @property
    def period_ns(self) -> int | None:
        """The mean interval but for the longest, which may be a pause in the recording."""
        if self.frames < 3:
            return self.longest_gap_ns or None
        span_ns = self.last_ns - self.first_ns - self.longest_gap_ns
        return round(span_ns / (self.frames - 2)) or None


class Census:
    """Takes frames in order of time, a batch at a time."""

    def __init__(self) -> None:
        self.traffic: dict[Address, Traffic] = {}
        self.requested: set[Address] = set()
        """By remote frames."""
        self.frames = self.fd_frames = self.remote_frames = self.error_frames = 0
        self.frames_by_bus: NDArray[np.int64] = np.zeros(256, dtype=np.int64)

    @property
    def addresses(self) -> set[Address]:
        return self.requested.union(self.traffic)

    def add(self, frames: Frames) -> None:
        flags = frames["flags"]
        self.frames += len(frames)
        self.fd_frames += int(np.count_nonzero(flags & FD))
        remote = frames.compress(flags & REMOTE != 0)
        self.remote_frames += len(remote)
        self.requested.update(map(_address, np.unique(keys_of(remote)).tolist()))
        self.error_frames += int(np.count_nonzero(flags & ERROR))
        self.frames_by_bus += np.bincount(frames["bus"], minlength=256)
        for address, own in by_address(frames):
            time_ns, length = own["time_ns"], own["length"]
            first_ns = int(time_ns[0])
            traffic = self.traffic.setdefault(address, Traffic(first_ns, first_ns))
            gap_ns = int((time_ns[1:] - time_ns[:-1]).max(initial=first_ns - traffic.last_ns))
            traffic.frames += len(own)
            traffic.last_ns = int(time_ns[-1])
            traffic.longest_gap_ns = max(traffic.longest_gap_ns, gap_ns)
            traffic.shortest = int(length.min(initial=traffic.shortest))
            traffic.longest = int(length.max(initial=traffic.longest))
