"""Vector ASC, through python-can's reader. The header and the times are read here."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from can import ASCReader

from rig.frames import ERROR, FD, Frames
from rig.logs.line_parser import LineParser
from rig.logs.reading import Reading, Row, batched, exact_ns, frame_flags
from rig.logs.stream import lines

_FLAGS = re.ASCII | re.IGNORECASE
_BASE = re.compile(r"base\s+(hex|dec)(?:\s+timestamps\s+(absolute|relative))?", _FLAGS)
_REMARK = re.compile(r"//|date\b|(no\s+)?internal\s+events|(begin|end)\s+triggerblock", _FLAGS)
_TIMED = re.compile(r"(\d+[.,]\d+)\s+(.*)", _FLAGS)
_CLASSIC = re.compile(r"(\d{1,3})\s+(?:(\S+)\s+[RT]x\s+([dr]\b.*)|ErrorFrame.*)", _FLAGS)
_FD = re.compile(r"CANFD\s+(\d{1,3})\s+[RT]x\s+(?:ErrorFrame.*|(\S+)\s+(.*))", _FLAGS)
_FD_FIELDS = re.compile(r"(?:\S+\s+)??([01]\s+[01]\s+\w{1,2}\s+(\d{1,2}))\b(.*)", _FLAGS)
_BROKEN_FRAME = re.compile(r"(CANFD\b.*|\d+(\s+\w+(\s+([RT]x\b.*|[RT]))?)?)", _FLAGS)
_STATED_ID = re.compile(r"\bID = (\d{1,10})(x?)", _FLAGS)
_DECIMAL_BYTE = re.compile(r"\s[RT]x\s+d\s+\d+(?:\s+\d{1,3}){0,7}?\s+\d{3}\b", _FLAGS)
_FD_BIT, _REMOTE_BIT = 0x1000, 0x10
_LOOKAHEAD_LINES = 5000


def is_own_line(line: str) -> bool:
    timed = _TIMED.fullmatch(line)
    return bool(
        _CLASSIC.fullmatch(timed[2]) or _FD.fullmatch(timed[2]) if timed else _BASE.match(line)
    )


def read(reading: Reading) -> Iterator[Frames]:
    return batched(_rows(reading))


def _rows(reading: Reading) -> Iterator[Row]:
    numbered = lines(reading)
    start = list(islice(numbered, _LOOKAHEAD_LINES))
    converter = _Converter(_first_base([line for _, line in start], reading), reading)
    is_relative, time_ns = False, 0
    for number, line in chain(start, numbered):
        try:
            if timed := _TIMED.fullmatch(line):
                # Relative times count from the event before, whether that is a frame or not.
                time_ns = exact_ns(timed[1]) + (time_ns if is_relative else 0)
                if row := converter.row(time_ns, timed[2], number == reading.open_line):
                    yield row
                elif not timed[2].startswith("Start "):  # of the measurement
                    reading.other_events += 1
            elif base := _BASE.match(line):
                converter = _Converter(base[1].lower(), reading)
                is_relative = (base[2] or "").lower() == "relative"
            elif not _REMARK.match(line):
                reading.skip(number, line)
        except (ValueError, IndexError):
            reading.skip(number, line)


def _first_base(start: list[str], reading: Reading) -> str:
    if stated := next(filter(None, map(_BASE.match, start)), None):
        return stated[1].lower()
    is_decimal = any(map(_DECIMAL_BYTE.search, start))
    base = "dec" if is_decimal else "hex"
    reading.warn(
        f"the header is missing, so it was read as 'base {base} timestamps absolute'"
        f"{', since some bytes have three digits' * is_decimal}; if that is wrong, put the right "
        "line at the top"
    )
    return base


class _Converter:
    def __init__(self, base: str, reading: Reading) -> None:
        self._reading = reading
        self._is_hex = base == "hex"
        self._id = re.compile(
            r"[0-9a-f]{1,8}x|0*[0-7]?[0-9a-f]{1,2}" if self._is_hex else r"\d+x?", _FLAGS
        )
        self._parser = LineParser(ASCReader, [f"base {base}", "no internal events logged"])

    def row(self, time_ns: int, event: str, is_open: bool) -> Row | None:
        """None for an event that is no frame. Raises `ValueError` for a damaged one."""
        parts = _CLASSIC.fullmatch(event) or _FD.fullmatch(event)
        if not parts:
            # A transmit request is not yet a frame; python-can would give it and the frame.
            if is_open or (_BROKEN_FRAME.fullmatch(event) and "TxRq" not in event):
                raise ValueError
            return None
        channel, name, rest = parts.groups()
        if name is None:
            return self._reading.row(time_ns, 0, ERROR, 0, channel, b"")
        if is_open and self._is_hex and re.search(r"\s\w\w\s+\w$", rest):
            raise ValueError
        convert = self._classic if parts.re is _CLASSIC else self._fd
        line, length, is_fd, is_remote = convert(self._numeric_id(name, rest), rest)
        message = self._parser.parse(line)
        flags = frame_flags(message.is_extended_id, is_fd, is_remote, message.bitrate_switch)
        length = min(message.dlc, 64 if flags & FD else 8) if length is None else length
        return self._reading.row(
            time_ns, message.arbitration_id, flags, length, channel, bytes(message.data)
        )

    def _numeric_id(self, name: str, rest: str) -> str:
        """With symbolic logging the ID's place holds a name, and the ID ends the line."""
        if self._id.fullmatch(name) or not (stated := _STATED_ID.search(rest)):
            return name
        return format(int(stated[1]), "x" if self._is_hex else "d") + stated[2]

    def _classic(self, can_id: str, rest: str) -> tuple[str, int | None, bool, bool]:
        """A line for python-can, and the length, if known, and type that it would misread."""
        is_remote = rest[0] in "rR"
        if not is_remote:
            _, code, *data = rest.split()
            length = int(code, 16 if self._is_hex else 10)
            if length > 15 or (length == 12 == len(data) and "=" not in data):
                # Older python-can wrote CAN FD frames as classic ones with their length.
                return (
                    f"0.0 CANFD 1 Rx {can_id} 1 0 0 {length} {' '.join(data)} 0",
                    length,
                    True,
                    False,
                )
        return f"0.0 1 {can_id} Rx {rest}", None, False, is_remote

    def _fd(self, can_id: str, rest: str) -> tuple[str, int | None, bool, bool]:
        """These lines also hold the classic frames of a CAN FD channel; their flags tell."""
        fields = _FD_FIELDS.fullmatch(rest)
        if not fields:
            raise ValueError
        length, words = int(fields[2]), fields[3].split()
        if len(words) < length:
            raise ValueError
        flags = int(words[length + 2], 16) if len(words) > length + 2 else _FD_BIT
        is_remote = not length and bool(flags & _REMOTE_BIT)
        is_fd = length > 8 or bool(flags & _FD_BIT)
        line = f"0.0 CANFD 1 Rx {can_id} {fields[1]} {fields[3]} 0"
        return line, None if is_remote else length, is_fd, is_remote
