"""Reads a text table as people save it: any usual separator, decimal mark and preamble."""

import csv
import io
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from rig import units
from rig.errors import InputError, shown
from rig.frames import Floats
from rig.text import read_text

MAX_TABLE_BYTES = 128 * 2**20
MAX_COLUMNS = 1024
_MAX_HEAD_ROWS = 300
_SEPARATORS = ("\t", ";", "|", ",", " ")
_EMPTY = frozenset(["", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-"])
_NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,' \u202f]*|[.,]\d+)([eE][+-]?\d+)?")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u202f])\d{3}(\1\d{3})*")
_EITHER_MARK = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Table:
    path: Path
    text: str
    separator: str
    headers: list[str]
    header_line: int
    first_data_line: int

    def check_short_rows(self, warnings: list[str]) -> None:
        width = 1 + max((place for place, header in enumerate(self.headers) if header), default=0)
        short = [line for line, row in self._data_rows() if len(row) < width]
        if not short:
            return
        if self.separator == " ":
            raise InputError(
                f"{self.path}:{short[0]}: a cell is missing, and between spaces nothing shows "
                "which; write NaN in its place"
            )
        warnings.append(
            f"{self.path.name}:{short[0]}: {len(short)} row(s) have fewer cells than the "
            "header; the last columns were taken to be the missing ones"
        )

    def column(self, index: int, warnings: list[str]) -> tuple[list[int], Floats]:
        """The line of each data row, and one column's numbers with NaN for empty cells."""
        lines, cells = [], []
        for line, row in self._data_rows():
            lines.append(line)
            cells.append(row[index] if index < len(row) else "")
        # The column's own evidence first: a logger may write its time and its values differently.
        mark = _decimal_mark(cells) or self._assumed_mark(cells, lines, warnings)
        return lines, self._numbers(self.headers[index], cells, lines, mark)

    def _data_rows(self) -> Iterator[tuple[int, list[str]]]:
        width = len(self.headers)
        for line, row in _rows(self.path, self.text, self.separator):
            is_comment = row[0].startswith("#") and not any(map(_NUMBER.fullmatch, row))
            if line < self.first_data_line or is_comment or row == self.headers:
                continue
            if any(row[width:]):
                raise InputError(
                    f"{self.path}:{line}: the row has {len(row)} cells, but the header has "
                    f"{width}; if commas are decimal marks, separate the columns with semicolons"
                )
            yield line, row

    def _assumed_mark(self, cells: list[str], lines: list[int], warnings: list[str]) -> str:
        """For a column of only whole numbers and ones like 1,234, which read two ways."""
        unsure = next((i for i, cell in enumerate(cells) if _EITHER_MARK.fullmatch(cell)), None)
        if unsure is None:
            return "," if any(cell.count(".") > 1 for cell in cells) else "."
        if mark := _decimal_mark(cell for _, row in self._data_rows() for cell in row):
            return mark
        line, cell = lines[unsure], cells[unsure]
        if "," in cell:
            raise InputError(
                f"{self.path}:{line}: the comma in {shown(cell)} could mark decimals or "
                "thousands; save the file with decimal points and no thousands separators"
            )
        if self.separator == ";":
            warnings.append(f"{self.path.name}:{line}: the point in {cell} was read as decimal")
        return "."

    def _numbers(self, header: str, cells: list[str], lines: list[int], mark: str) -> Floats:
        numbers = array("d")
        for line, cell in zip(lines, cells, strict=True):
            try:
                numbers.append(_number(cell, mark))
            except ValueError:
                raise InputError(
                    f"{self.path}:{line}: {shown(cell)} in column {shown(header)} is not a number "
                    f"(its decimal mark is '{mark}'); correct it, or leave the cell empty"
                ) from None
        return np.array(numbers, dtype=np.float64)


def read_table(path: Path, is_header: Callable[[list[str]], bool], warnings: list[str]) -> Table:
    """`is_header` tells the row of column names from the titles and notes above it."""
    text = read_text(path, MAX_TABLE_BYTES, warnings)
    heads = {separator: _head(path, text, separator) for separator in _SEPARATORS}
    separator = max(heads, key=lambda key: sum(_is_data(row) for _, row in heads[key]))
    rows = heads[separator]
    first_data = next((place for place, (_, row) in enumerate(rows) if _is_data(row)), None)
    if first_data is None:
        raise InputError(
            f"{path}: found no rows of numbers; a trip needs a header, such as "
            "'time_s,speed_kmh', and under it a row for each sample, with its time as a number"
        )
    data_width = len(rows[first_data][1])
    candidates = [
        (place, _split_header(row, data_width))
        for place, (_, row) in enumerate(rows[:-1])
        if not _is_data(row)
    ]
    above_data = [candidate for candidate in candidates if candidate[0] < first_data]
    # A note such as "Time zone: UTC" can look like a header; the true one is nearer the data.
    named = [c for c in reversed(above_data) if is_header(c[1])]
    named += [c for c in candidates if is_header(c[1])]
    if not named and not above_data:
        raise InputError(
            f"{path}:{rows[0][0]}: there is no header; add a first row that names each column "
            "and its unit, such as 'time_s,speed_kmh'"
        )
    place, headers = named[0] if named else above_data[-1]
    header_line, below = rows[place][0], rows[place + 1][1]
    if _is_unit_row(below):
        place += 1
        pairs = zip_longest(headers, (cell.strip("[]()") for cell in below), fillvalue="")
        headers = [f"{name} [{unit}]" if unit not in ("", "-") else name for name, unit in pairs]
    return Table(path, text, separator, headers, header_line, rows[place][0] + 1)


def _rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if len(row) > MAX_COLUMNS:
                raise InputError(f"{path}:{reader.line_num}: more than {MAX_COLUMNS} columns")
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: not a table: {error}") from None


def _head(path: Path, text: str, separator: str) -> list[tuple[int, list[str]]]:
    try:
        return list(islice(_rows(path, text[: 2**20], separator), _MAX_HEAD_ROWS))
    except InputError:
        if separator == ",":
            raise
        return []


def _is_data(row: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row) >= 2


def _is_unit_row(row: list[str]) -> bool:
    has_number = any(_NUMBER.fullmatch(cell) for cell in row if cell != "1")
    return not has_number and any(units.find(cell.strip("[]()")) for cell in row)


def _split_header(row: list[str], data_width: int) -> list[str]:
    if len(row) == 1:
        # The US EPA's schedules have tabs in their rows but "Test Time, secs Target Speed, mph".
        pairs = re.findall(r"\s*([^,]+),\s*(\S+)", row[0][:1000])
        if len(pairs) == data_width and all(units.find(unit) for _, unit in pairs):
            return [f"{name} [{unit}]" for name, unit in pairs]
    return [row[0].lstrip("# "), *row[1:]]


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read only one way."""
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or cell.count(cell[last]) > 1 or _EITHER_MARK.fullmatch(cell):
            continue
        if _NUMBER.fullmatch(cell):
            return cell[last]
    return None


def _number(cell: str, mark: str) -> float:
    if mark != "." or not _PLAIN_NUMBER.fullmatch(cell):
        if cell.lower() in _EMPTY:
            return math.nan
        whole, point, decimals = cell.replace("\u2212", "-").partition(mark)
        if grouped := _GROUPED.fullmatch(whole):
            whole = whole.replace(grouped[1], "")
        if "." in whole or not _PLAIN_NUMBER.fullmatch(cell := whole + "." * len(point) + decimals):
            raise ValueError(cell)
    if not math.isfinite(number := float(cell)):
        raise ValueError(cell)
    return number
