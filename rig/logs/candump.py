"""candump's log format and its screen format.

A log has few shapes of line, once every hex digit is taken as a zero. Each shape is parsed once,
which gives the columns of its fields, and all lines of that shape are converted as one array.
"""

import re
from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rig.frames import (
    ERROR,
    EXTENDED,
    FD,
    FD_LENGTHS,
    NO_RATE_SWITCH,
    NS_PER_S,
    REMOTE,
    Frames,
    Mask,
    Times,
    frame_dtype,
)
from rig.logs.reading import MAX_TIME_NS, Reading
from rig.logs.stream import line_blocks

Text = NDArray[np.uint8]
"""Lines of one length, a row each."""

_HEX = b"0123456789abcdefABCDEF"
_SHAPE = bytes.maketrans(_HEX, b"0" * len(_HEX))
_ERROR_FLAG = 0x2000_0000
_START = (
    rb"\s*\((?:(?P<date>0000-00-00 00:00:00)|(?P<seconds>0{1,10}))(?:[.,](?P<fraction>0{1,12}))?\)"
    rb"\s+(?P<channel>[!-~]{1,32})\s+(?:[RT]X [0-] [0-]\s+)?(?P<id>0{1,8})"
)
_LOGGED = re.compile(
    _START + rb"#(?:(?P<remote>[Rr])(?P<asked>0)?|(?:#(?P<fd>0))?(?P<data>(?:00){0,64}))"
    rb"(?:_0)?(?:\s+[RTrt])?\s*"
)
_SHOWN = re.compile(
    _START + rb"\s+\[(?P<stated>00?)\]"
    rb"(?:\s+(?P<remote>r0mot0 r0qu0st)|(?P<data>(?: +00){0,64}))(?:\s+(?:'.*'|0RROR0R0M0))?\s*"
)


def is_frame_line(line: bytes) -> bool:
    return _layout(line.translate(_SHAPE)) is not None


def read(reading: Reading) -> Iterator[Frames]:
    frames = np.zeros(0, frame_dtype(8))
    for number, block in line_blocks(reading):
        earlier, frames = frames, _parse(block, number, reading)
        if number == reading.open_line and len(frames) and b"#" in block:
            frames = _unless_cut_off(frames, earlier, block, reading)
        if len(frames):
            yield frames


def _layout(shape: bytes) -> re.Match[bytes] | None:
    return _LOGGED.fullmatch(shape) or _SHOWN.fullmatch(shape)


def _parse(block: bytes, first_line: int, reading: Reading) -> Frames:
    shapes = block.translate(_SHAPE).split(b"\n")[:-1]
    first_rows: dict[bytes, int] = {}
    kinds = np.fromiter(map(first_rows.setdefault, shapes, count()), np.int32, len(shapes))
    groups = np.split(
        order := np.argsort(kinds, kind="stable"), np.flatnonzero(np.diff(kinds[order])) + 1
    )
    text = np.frombuffer(block, np.uint8)
    starts = np.r_[0, np.flatnonzero(text == ord("\n")) + 1]
    layouts = [_layout(shape) for shape in first_rows]
    width = 64 if any(layout and _is_fd(layout) for layout in layouts) else 8
    frames = np.zeros(len(shapes), frame_dtype(width))
    is_frame = np.zeros(len(shapes), dtype=bool)
    for shape, layout, rows in zip(first_rows, layouts, groups, strict=True):
        if layout:
            lines = sliding_window_view(text, len(shape))[starts[rows]]
            digits = (lines & 15) + 9 * (lines >> 6)  # the value of each hex digit, in either case
            own, is_valid = _convert(layout, digits, width)
            names = lines[:, slice(*layout.span("channel"))].compress(is_valid, axis=0)
            own["bus"][is_valid] = _channels(names, reading)
            frames.put(rows, own)
            is_frame[rows] = is_valid
    for row in np.flatnonzero(~is_frame).tolist():
        if line := block[starts[row] : starts[row + 1]].strip():
            reading.skip(first_line + row, line.decode(errors="replace"))
    return frames if is_frame.all() else frames.compress(is_frame)


def _is_fd(layout: re.Match[bytes]) -> bool:
    # On the screen, only the two digits of its length mark a CAN FD frame.
    return bool(layout["fd"]) if layout.re is _LOGGED else len(layout["stated"]) == 2


def _convert(layout: re.Match[bytes], digits: Text, width: int) -> tuple[Frames, Mask]:
    """Lines of one shape as frames, and which of them a bus could have carried."""

    def field(name: str) -> Text:
        return digits[:, slice(*layout.span(name))]

    frames = np.zeros(len(digits), frame_dtype(width))
    frames["time_ns"], is_valid = _times(layout, digits)
    can_id = _number(field("id"), 16)
    is_extended, is_fd = len(layout["id"]) > 3, _is_fd(layout)
    is_error = can_id >> 29 == _ERROR_FLAG >> 29
    is_valid &= is_error | (can_id < (1 << 29 if is_extended else 1 << 11))
    flags = np.full(len(digits), EXTENDED * is_extended)
    if layout["remote"]:
        flags |= REMOTE
        length = _number(field("asked" if layout.re is _LOGGED else "stated"), 10)
        is_valid &= length <= 8
    else:
        columns = layout.start("data") + np.flatnonzero(np.frombuffer(layout["data"], "S1") == b"0")
        length = np.array(len(columns) // 2)
        if int(length) not in FD_LENGTHS or (length > 8 and not is_fd):
            return frames, np.zeros(len(digits), dtype=bool)
        frames["data"][:, :length] = digits[:, columns[::2]] << 4 | digits[:, columns[1::2]]
        flags |= FD * is_fd
        if layout.re is _SHOWN:
            is_valid &= _number(field("stated"), 10) == length
        elif is_fd:
            flags |= NO_RATE_SWITCH * (field("fd")[:, 0] & 1 == 0)
    frames["can_id"], frames["flags"], frames["length"] = can_id, flags, length
    for name, value in (("can_id", 0), ("flags", ERROR), ("length", 0), ("data", 0)):
        frames[name][is_error] = value
    return frames, is_valid


def _times(layout: re.Match[bytes], digits: Text) -> tuple[Times, Mask]:
    whole = digits[:, slice(*layout.span("date" if layout["date"] else "seconds"))]
    fraction = digits[:, slice(*layout.span("fraction"))][:, :9]
    if layout["date"]:
        year, month, day, hour, minute, second = (
            _number(whole[:, slice(*part.span())], 10)
            for part in re.finditer(b"0+", layout["date"])
        )
        is_valid = (month <= 12) & (day <= 31) & (hour < 24) & (minute < 60) & (second <= 60)
        days = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
        seconds = (((days + day - 1) * 24 + hour) * 60 + minute) * 60 + second
    else:
        seconds, is_valid = _number(whole, 10), np.ones(len(digits), dtype=bool)
    for column in (*fraction.T, *(() if layout["date"] else whole.T)):
        is_valid &= column < 10
    is_valid &= np.abs(seconds) < MAX_TIME_NS // NS_PER_S
    fraction_ns = _number(fraction, 10) * 10 ** (9 - fraction.shape[1])
    return seconds * is_valid * NS_PER_S + fraction_ns, is_valid


def _number(digits: Text, base: int) -> Times:
    number = np.zeros(len(digits), dtype=np.int64)
    for column in digits.T:
        number *= base
        number += column
    return number


def _channels(names: Text, reading: Reading) -> NDArray[np.uint8]:
    words = names.view(f"S{names.shape[1]}")[:, 0]
    numbers = np.zeros(len(words), dtype=np.uint8)
    is_left = np.ones(len(words), dtype=bool)
    while is_left.any():
        name = words[is_left.argmax()]
        is_same = words == name
        numbers[is_same] = reading.channel(name.decode())
        is_left &= ~is_same
    return numbers


def _unless_cut_off(last: Frames, earlier: Frames, line: bytes, reading: Reading) -> Frames:
    """The log format states no length, so a line that is cut between two bytes looks whole."""
    same = earlier[(earlier["can_id"] == last["can_id"]) & (earlier["bus"] == last["bus"])]
    length, flags = int(last["length"][0]), int(last["flags"][0])
    if flags & (REMOTE | ERROR) or line.split()[-1] in (b"R", b"T"):
        return last
    if len(same) and length < same["length"].min():
        reading.skip(reading.open_line, line.decode(errors="replace"))
        return last[:0]
    if length < same["length"].max(initial=0 if len(same) else 64 if flags & FD else 8):
        reading.warn("the last line has no line end; its data may be cut off", reading.open_line)
    return last
