"""PEAK TRC, through python-can's reader.

Every version's lines are put into the columns of version 2.1 first, because python-can takes an
unknown version for 1.0, passes over error frames, and stops at a start time with a comma.
"""

import re
from collections.abc import Iterator

from can import TRCReader
from can.util import dlc2len

from rig.frames import ERROR, Frames
from rig.logs.line_parser import LineParser
from rig.logs.reading import Reading, Row, batched, exact_ns, frame_flags
from rig.logs.stream import lines

_COLUMNS = {
    "1.0": "NOILD",
    "1.1": "NOTILD",
    "1.2": "NOBTILD",
    "1.3": "NOBTIRLD",
    "2.0": "NOTIdlD",
    "2.1": "NOTBIdRLD",
}
"""In PEAK's letters: number, offset, type, bus, ID, direction, reserved, DLC or length, data."""
_LINE_OF = {
    version: re.compile(rf"\d+{pattern}(\s|$)", re.ASCII)
    for version, pattern in {
        "1.0": r"\)\s+\d+\s+[0-9A-F]{4,8}\s+\d",
        "1.1": r"\)\s+[\d.,]+\s+[RT]x\s+\w+\s+\d",
        "1.2": r"\)\s+[\d.,]+\s+\d+\s+[RT]x\s+\w+\s+\d",
        "1.3": r"\)\s+[\d.,]+\s+\d+\s+[RT]x\s+\w+\s+-",
        "2.0": r"\s+[\d.,]+\s+[A-Z]{2}\s+\w+\s+[RT]x",
        "2.1": r"\s+[\d.,]+\s+[A-Z]{2}\s+\d+\s+\w+\s+[RT]x",
    }.items()
}
_SETTING = re.compile(r";\$(FILEVERSION|COLUMNS)\s*=\s*(.*)")
_FD_TYPES = {"FD": False, "FE": False, "FB": True, "BI": True}
"""Whether each switches the bit rate. python-can has FE and BI the wrong way round."""
_ERROR_TYPES = ("ER", "Error")
_OTHER_TYPES = ("ST", "EC", "EV", "Warng", "XL", "PE", "OF", "EN")
_STATUS_ID = "FFFFFFFF"


def is_own_line(line: str) -> bool:
    return bool(_SETTING.match(line) or _columns_like(line))


def read(reading: Reading) -> Iterator[Frames]:
    return batched(_rows(reading))


def _columns_like(line: str) -> str:
    return next((_COLUMNS[key] for key, shape in _LINE_OF.items() if shape.match(line)), "")


def _rows(reading: Reading) -> Iterator[Row]:
    parser = LineParser(TRCReader, [";$FILEVERSION=2.1", ";$COLUMNS=O,T,I,d,l,D"])
    columns = ""
    for number, line in lines(reading):
        if setting := _SETTING.match(line):
            is_version = setting[1] == "FILEVERSION"
            columns = _COLUMNS.get(setting[2], "") if is_version else re.sub(r"\W", "", setting[2])
        elif not line.startswith(";"):
            columns = columns or _columns_like(line)
            try:
                fields = dict(zip(columns, line.split(None, len(columns) - 1), strict=False))
                if row := _row(fields, parser, reading):
                    yield row
                else:
                    reading.other_events += 1
            except (ValueError, KeyError):
                reading.skip(number, line)


def _row(fields: dict[str, str], parser: LineParser, reading: Reading) -> Row | None:
    time_ns, kind = exact_ns(fields["O"], 6), fields.get("T", "DT")
    if kind in _OTHER_TYPES or (kind not in _ERROR_TYPES and fields["I"] == _STATUS_ID):
        return None
    channel = str(int(fields.get("B", "1")))
    if kind in _ERROR_TYPES:
        return reading.row(time_ns, 0, ERROR, 0, channel, b"")
    data = fields.get("D", "")
    if kind in ("Rx", "Tx", "DT"):
        kind = "RR" if data.startswith("RTR") else "DT"
    length = int(fields["l"]) if "l" in fields else int(fields["L"])
    if "l" not in fields and 0 <= length <= 15:
        length = dlc2len(length) if kind in _FD_TYPES else min(length, 8)
    # Version 1.0 fills the line with dashes.
    message = parser.parse(f"0 {kind} {fields['I']} Rx {length} {data.partition('--')[0]}")
    flags = frame_flags(
        message.is_extended_id, message.is_fd, message.is_remote_frame, _FD_TYPES.get(kind, False)
    )
    return reading.row(time_ns, message.arbitration_id, flags, length, channel, bytes(message.data))
