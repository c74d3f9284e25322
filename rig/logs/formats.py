"""Tells a log's format by its content, since tools and people name files freely."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from rig.errors import InputError
from rig.frames import Frames
from rig.logs import asc, blf, candump, csv_logs, mf4, trc
from rig.logs.reading import Reading
from rig.logs.stream import as_utf8, byte_blocks, plain

READERS: dict[str, Callable[[Reading], Iterator[Frames]]] = {
    "candump": candump.read,
    "asc": asc.read,
    "blf": blf.read,
    "trc": trc.read,
    "mf4": mf4.read,
    "savvycan": csv_logs.read,
    "python-can-csv": csv_logs.read,
}
_MARKS: dict[str, Callable[[str], bool]] = {
    "candump": lambda line: candump.is_frame_line(line.encode()),
    "asc": asc.is_own_line,
    "trc": trc.is_own_line,
    "savvycan": csv_logs.is_savvycan_header,
    "python-can-csv": csv_logs.is_python_can_header,
}
LOG_SUFFIXES = (".log", ".asc", ".blf", ".trc", ".mf4", ".mdf")
_UNTIMED = re.compile(r"\w+\s+[0-9A-F]{3,8}\s+\[\d\d?\]", re.ASCII)
_NUMBERS = re.compile(r"^[-+\d.,:;|\"/ \teETZ]{3,1000}$", re.MULTILINE)
_SNIFFED_BYTES = 2**18
_SNIFFED_LINES = 1000


def detect(path: Path) -> str | None:
    """None for a file that is no CAN log."""
    start = next(byte_blocks(Reading(path)), b"")
    if start.startswith(blf.MAGIC):
        return "blf"
    if start.startswith(mf4.MAGICS):
        return "mf4"
    lines = [line[:1000].strip() for line in _start_as_text(start).split("\n")[:_SNIFFED_LINES]]
    for line in lines:
        if found := next((name for name, marks in _MARKS.items() if marks(line)), None):
            return found
    if _UNTIMED.match(lines[0]):
        raise InputError(f"{path}: this candump output has no times; record with 'candump -L'")
    return None


def is_log(path: Path) -> bool:
    """Also of a file that is only named like one, so that it is refused as a log."""
    if detect(path):
        return True
    # Tables are saved as .log and .asc too; one has several lines that hold only numbers.
    is_table = len(_NUMBERS.findall(_start_as_text(next(byte_blocks(Reading(path)), b"")))) > 1
    return path.name.lower().removesuffix(".gz").endswith(LOG_SUFFIXES) and not is_table


def _start_as_text(start: bytes) -> str:
    return plain(next(as_utf8(iter([start[:_SNIFFED_BYTES]])))).decode(errors="replace").lstrip()


def not_a_log(path: Path) -> InputError:
    cause = "the file is empty" if not path.stat().st_size else "no CAN log is recognised in it"
    return InputError(
        f"{path}: {cause}; the rig reads candump, ASC, BLF, TRC, MF4, and the CSV of SavvyCAN and "
        "of python-can"
    )
