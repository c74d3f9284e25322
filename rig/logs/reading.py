"""What the readers of all formats share: channel numbers, and a count of all that is left out."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rig.errors import InputError, shown
from rig.frames import (
    ERROR,
    EXTENDED,
    FD,
    FD_LENGTHS,
    NO_RATE_SWITCH,
    REMOTE,
    Frames,
    frame_dtype,
    frame_struct,
)

MAX_CHANNELS = 64
MAX_TIME_NS = 4 * 10**18
BATCH_FRAMES = 1 << 15

Row = tuple[int, int, int, int, int, bytes]
"""Time in ns, ID, flags, length, channel number, data."""

_DECIMAL = re.compile(r"(-?)(\d{1,19})(?:[.,](\d{0,30}))?", re.ASCII)


class Reading:
    """The state of one pass over a file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: list[str] = []
        """Names as the file gives them. A frame's `bus` is a place in this list."""
        self.warnings: list[str] = []
        self.unreadable = 0
        self.other_events = 0
        """Entries that are understood and are no frames: statistics, bus states, other buses."""
        self.unmarked = 0
        """Frames with more than 11 bits of ID, and without the mark of an extended one."""
        self.open_line = 0
        """The number of the last line, if it has no line end."""
        self._first_unreadable = (0, "")
        self._cut_lines = 0

    def channel(self, name: str) -> int:
        if name not in self.channels:
            if len(self.channels) == MAX_CHANNELS:
                raise InputError(
                    f"{self.path}: more than the limit of {MAX_CHANNELS} channels; split the log"
                )
            self.channels.append(name)
        return self.channels.index(name)

    def row(
        self, time_ns: int, can_id: int, flags: int, length: int, channel: str, data: bytes
    ) -> Row:
        """Raises `ValueError` for a frame that no bus could have carried."""
        if abs(time_ns) > MAX_TIME_NS:
            raise ValueError("the time is out of range")
        if flags & ERROR:
            return time_ns, 0, ERROR, 0, self.channel(channel), b""
        if not 0 <= can_id < 1 << 29:
            raise ValueError("the ID is too large")
        if length not in FD_LENGTHS or (length > 8 and not flags & FD):
            raise ValueError("no frame of its type has that length")
        if flags & REMOTE:
            data = b""
        elif len(data) != length:
            raise ValueError("the data is not as long as stated")
        if can_id >= 1 << 11 and not flags & EXTENDED:
            flags |= EXTENDED
            self.unmarked += 1
        return time_ns, can_id, flags, length, self.channel(channel), data

    def warn(self, text: str, line: int = 0) -> None:
        self.warnings.append(f"{self.path.name}{f':{line}' if line else ''}: {text}")

    def skip(self, line: int, text: str) -> None:
        """Count an entry that should be a frame and is not. Binary formats have no line."""
        self.unreadable += 1
        if line and line == self.open_line:
            self._cut_lines = 1
            self.warn(f"line {line} is cut off, and was left out: {shown(text.strip())}", line)
        elif self.unreadable == 1 or line < self._first_unreadable[0]:
            self._first_unreadable = (line, text.strip())

    def finish(self) -> None:
        line, text = self._first_unreadable
        if count := self.unreadable - self._cut_lines:
            what = "line(s)" if line else "record(s)"
            self.warn(
                f"{count:,} {what} cannot be read as frames, and were left out; the first is "
                f"{shown(text) if line else text}",
                line,
            )
        if self.unmarked:
            self.warn(
                f"{self.unmarked:,} frame(s) have an ID above 0x7FF, and were read as extended"
            )
        if self.other_events:
            self.warn(
                f"{self.other_events:,} event(s) are not CAN frames (statistics, bus states, "
                "other buses), and were left out"
            )


def exact_ns(text: str, digits: int = 9) -> int:
    """A decimal number times 10**digits. A float would lose the end of a Unix time."""
    number = _DECIMAL.fullmatch(text)
    if not number:
        raise ValueError(f"{text} is not a time")
    sign, whole, fraction = number.groups("")
    return int(sign + whole + fraction[:digits].ljust(digits, "0"))


def frame_flags(extended: bool, fd: bool, remote: bool, switches_rate: bool = True) -> int:
    if remote:  # CAN FD has no remote frames, though loggers on FD channels mark them so
        return EXTENDED * extended | REMOTE
    return EXTENDED * extended | FD * fd | NO_RATE_SWITCH * (fd and not switches_rate)


def batched(rows: Iterable[Row]) -> Iterator[Frames]:
    pack, size = frame_struct(64).pack, frame_dtype(64).itemsize
    records = bytearray()
    for time_ns, can_id, flags, length, channel, data in rows:
        records += pack(time_ns, 0, can_id, flags, length, channel, data)
        if len(records) == BATCH_FRAMES * size:
            yield narrowed(np.frombuffer(records, frame_dtype(64)))
            records = bytearray()
    if records:
        yield narrowed(np.frombuffer(records, frame_dtype(64)))


def narrowed(frames: Frames) -> Frames:
    return with_width(frames, 64 if (frames["flags"] & FD).any() else 8)


def with_width(frames: Frames, width: int) -> Frames:
    if frames.dtype == frame_dtype(width):
        return frames
    resized = np.zeros(len(frames), frame_dtype(width))
    shared = min(frames.itemsize, resized.itemsize)  # the data is a record's last field
    old = np.ascontiguousarray(frames).view(np.uint8).reshape(-1, frames.itemsize)
    resized.view(np.uint8).reshape(-1, resized.itemsize)[:, :shared] = old[:, :shared]
    return resized


def joined(first: Frames, second: Frames) -> Frames:
    width = max(first.dtype["data"].shape[0], second.dtype["data"].shape[0])
    # As bytes, because numpy copies records field by field, which is many times slower.
    parts = [with_width(frames, width).view(np.uint8) for frames in (first, second)]
    return np.concatenate(parts).view(frame_dtype(width))
