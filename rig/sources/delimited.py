"""CSV, TSV and their kin: the separator is found from the first rows."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from rig.errors import InputError
from rig.sources import grid
from rig.sources.cells import MAX_COLUMNS, MAX_LINE_LENGTH, MAX_ROWS, Table
from rig.sources.grid import Head, IsHeader, Row
from rig.text import require_short_lines

_SEPARATORS = ("\t", ";", "|", ",", " ")
_BLOCK_LENGTH = 2**20
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")


def read_delimited(path: Path, text: str, is_header: IsHeader, warnings: list[str]) -> Table:
    require_short_lines(path, text, MAX_LINE_LENGTH)
    if text.count("\n") > MAX_ROWS + grid.MAX_HEAD_ROWS:  # at once, and not after ten million
        raise grid.too_long(path)
    heads: dict[str, Head] = {}
    problems: list[tuple[int, InputError]] = []
    start = text[:_BLOCK_LENGTH]
    for separator in [each for each in _SEPARATORS if each in start] or [","]:
        rows: list[Row] = []
        try:
            for line, row in islice(_rows(path, start, separator), grid.MAX_HEAD_ROWS):
                cells = [cell.strip() for cell in row]
                rows.append((line, _between_spaces(cells) if separator == " " else cells))
        except InputError as error:
            # With the right separator, the pass over all rows comes to it again.
            problems.append((2, error))
        try:
            heads[separator] = grid.find_head(path, rows, is_header)
        except InputError as error:
            problems.append((any(grid.is_data(row) for _, row in rows), error))
    if not heads:
        raise max(problems, key=lambda problem: problem[0])[1]
    most = max(head.data_rows for head in heads.values())
    separator, head = max(
        heads.items(),
        key=lambda item: (2 * item[1].data_rows >= most, item[1].is_recognised, item[1].fits),
    )
    last = text[text.rfind("\n") + 1 :]
    if last[:1].isdigit() and separator not in last:  # a logger stopped within the first cell
        text = text.removesuffix(last)
        warnings.append(cut_off(path, text.count("\n") + 1))
    format = "tsv" if separator == "\t" else "csv"
    return grid.gather(path, format, head, _rows(path, text, separator), separator, warnings)


def cut_off(path: Path, line: int) -> str:
    return f"{path.name}:{line}: the file is cut off in this line, which is left out"


def _rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    lines = chain.from_iterable(_blocks(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if len(row) > MAX_COLUMNS:
                raise grid.too_wide(path, line)
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error("a quote that opens here takes in the rows below; close it")
            if "".join(row).strip():
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a quote that opens here is not closed" if "field limit" in str(error) else error
        raise InputError(f"{path}:{line}: not a table: {cause}") from None


def _blocks(text: str) -> Iterator[list[str]]:
    """Lines, a block at a time. `splitlines` would also break at characters such as U+2028."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_LENGTH)
        end = len(text) if end < 0 else end
        yield [line + "\n" for line in text[start:end].split("\n")]
        start = end + 1


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(grid.is_data([cell.strip() for cell in line.split(separator)]) for line in inner)


def _between_spaces(cells: list[str]) -> list[str]:
    """In "# time [s] speed [km/h]", neither the mark nor a unit is a column of its own."""
    joined: list[str] = []
    for cell in cells:
        is_unit = _BRACKETED.fullmatch(cell) and joined and joined[-1][-1:] not in "])"
        if is_unit or joined == ["#"]:
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
