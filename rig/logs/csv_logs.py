"""The CSV logs of SavvyCAN and of python-can. Neither marks CAN FD, except by length."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import takewhile
from operator import itemgetter

from can import CSVReader

from rig.frames import ERROR, Frames
from rig.logs.line_parser import LineParser
from rig.logs.reading import Reading, Row, batched, exact_ns, frame_flags
from rig.logs.stream import lines

_PYTHON_CAN_COLUMNS = ["timestamp", "arbitration_id", "extended", "remote", "error", "dlc", "data"]
_SAVVYCAN_COLUMNS = {"timestamp", "id", "extended", "len", "d1"}
_TRUTH = {"true": True, "1": True, "wahr": True, "false": False, "0": False, "falsch": False}
_SMALL_TIME = re.compile(r"\d(\.\d{1,20})?e-\d\d", re.ASCII)
_SEPARATOR_HINT = re.compile(r"sep=.?")
"""A first line for Excel."""

Convert = Callable[[list[str]], Row]


def is_python_can_header(line: str) -> bool:
    return set(_header(line)[1]) >= set(_PYTHON_CAN_COLUMNS)


def is_savvycan_header(line: str) -> bool:
    return set(_header(line)[1]) >= _SAVVYCAN_COLUMNS


def read(reading: Reading) -> Iterator[Frames]:
    return batched(_rows(reading))


def _header(line: str) -> tuple[str, list[str]]:
    separator = max(",;\t", key=line.count)
    return separator, _cells(line.lower().replace(" ", "").rstrip(separator), separator)


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split(separator)]


def _rows(reading: Reading) -> Iterator[Row]:
    separator = ","
    convert: Convert | None = None
    for number, line in lines(reading):
        cells = _cells(line, separator)
        try:
            if convert is None:
                raise ValueError
            if number == reading.open_line and len(cells[-1]) == 1 and len(cells[-2]) == 2:
                raise ValueError  # half a byte
            yield convert(cells)
        except (ValueError, LookupError):
            # Headers are looked for here, where they cost nothing; joined logs repeat them.
            if is_python_can_header(line):
                separator, names = _header(line)
                convert = _python_can(names, reading)
            elif is_savvycan_header(line):
                separator, names = _header(line)
                convert = _savvycan(names, reading)
            elif any(cells) and not _SEPARATOR_HINT.fullmatch(line):
                reading.skip(number, line)


def _python_can(names: list[str], reading: Reading) -> Convert:
    parser = LineParser(CSVReader, ["header"])
    picked = itemgetter(*map(names.index, _PYTHON_CAN_COLUMNS))

    def convert(cells: list[str]) -> Row:
        time, can_id, *marks, dlc, data = picked([*cells, ""])
        time_ns = exact_ns(f"{Decimal(time):f}" if _SMALL_TIME.fullmatch(time) else time)
        marks = [str(int(_TRUTH[mark.lower()])) for mark in marks]
        message = parser.parse(",".join(["0", can_id, *marks, dlc, data]))
        payload = bytes(message.data)
        flags = frame_flags(message.is_extended_id, len(payload) > 8, message.is_remote_frame)
        flags |= ERROR * message.is_error_frame
        # The column holds the length or the DLC, depending on where the frame came from.
        length = max(len(payload), 8) if 8 < message.dlc <= 15 else message.dlc
        channel = "0"
        return reading.row(time_ns, message.arbitration_id, flags, length, channel, payload)

    return convert


def _savvycan(names: list[str], reading: Reading) -> Convert:
    time, can_id, extended, size = map(names.index, ("timestamp", "id", "extended", "len"))
    byte_names = takewhile(names.__contains__, (f"d{number}" for number in range(1, 65)))
    # The bytes of a CAN FD frame run on past the header's end.
    places = [*map(names.index, byte_names), *range(len(names), len(names) + 64)]
    bus = names.index("bus") if "bus" in names else None
    has_warned = False

    def convert(cells: list[str]) -> Row:
        nonlocal has_warned
        length, is_in_seconds = int(cells[size]), "." in cells[time] or "," in cells[time]
        time_ns = exact_ns(cells[time], 9 if is_in_seconds else 3)
        data = bytes(int(cells[place], 16) for place in places[:length])
        flags = frame_flags(_TRUTH[cells[extended].lower()], length > 8, remote=False)
        channel = "0" if bus is None else str(int(cells[bus]))
        row = reading.row(time_ns, int(cells[can_id], 16), flags, length, channel, data)
        if is_in_seconds and not has_warned:
            has_warned = True
            reading.warn(
                "times with decimals were read as seconds; SavvyCAN writes whole microseconds"
            )
        return row

    return convert
