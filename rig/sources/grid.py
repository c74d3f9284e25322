"""Makes a table of the rows of a text or a sheet: finds its header, and passes over the rest."""

import re
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from statistics import median_low

from rig import units
from rig.errors import InputError
from rig.sources.cells import MAX_COLUMNS, MAX_ROWS, Column, Table, unit_in
from rig.sources.clock import is_time
from rig.sources.numbers import EMPTY, NUMBER

Row = tuple[int, list[str]]
"""A row that is not empty, after its line number."""
IsHeader = Callable[[list[str]], bool]

MAX_HEAD_ROWS = 300
_CHUNK_CELLS = 1 << 16
_MAX_FOOT_ROWS = 20
_TOTAL = re.compile(
    r"(total|sum|summe|gesamt|average|avg|mean|mittelwert|(min|max)(imum)?)[.:]?", re.IGNORECASE
)
_TIME_FORM = re.compile(r"[hms]+(:[hms]+)+(\.\w+)?|[dmytj]+([-/.][dmytj]+){2}.*", re.IGNORECASE)


@dataclass(frozen=True)
class Head:
    headers: list[str]
    line: int
    rows: list[Row]
    """The header and the rows of units or notes under it, as they are written."""
    is_recognised: bool
    fits: bool
    """It is as wide as the data."""
    data_rows: int
    warnings: list[str]


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or is_time(cell) or unit_in(cell))


def is_data(row: list[str]) -> bool:
    values = filter(is_value, row)
    return bool(next(values, None) and next(values, None))


def find_head(path: Path, rows: list[Row], is_header: IsHeader) -> Head:
    """`rows` are the first of the file, with their cells stripped."""
    data = {place for place, (_, row) in enumerate(rows) if is_data(row)}
    if not data:
        raise InputError(
            f"{path}: found no rows of numbers; a trip needs a header, such as "
            "'time_s,speed_kmh', and under it a row for each sample, with its time"
        )
    first_data, width = min(data), median_low(_width(rows[place][1]) for place in data)
    candidates = {
        place: _split_header(row, width)
        for place, (_, row) in enumerate(rows[: max(data)])
        if place not in data
    }
    # A note such as "Time zone: UTC" can look like a header; the true one is nearer the data.
    order = sorted(candidates, key=lambda place: (place > first_data, abs(place - first_data)))
    order.sort(key=lambda p: (_width(candidates[p]) < width, any(map(is_value, candidates[p]))))
    named = next((place for place in order if is_header(candidates[place])), None)
    above = [p for p in order if p < first_data and not (p and _is_unit_row(rows[p][1]))]
    if named is None and not above:
        raise InputError(
            f"{path}:{rows[0][0]}: there is no header; add a first row that names each column "
            "and its unit, such as 'time_s,speed_kmh'"
        )
    place = above[0] if named is None else named
    if place and _is_unit_row(rows[place][1]) and place - 1 in candidates:
        place -= is_header(candidates[place - 1])  # "seconds" alone passes for a name
    headers, own, warnings = candidates[place], [rows[place]], []
    shape = list(map(is_value, rows[max(data)][1]))
    if early := [line for line, row in rows[:place] if list(map(is_value, row)) == shape]:
        warnings.append(
            f"{path.name}:{early[0]}: {len(early)} row(s) above the header are left out"
        )
    for line, row in rows[place + 1 :]:
        if _is_unit_row(row):
            pairs = zip_longest(headers, (cell.strip("#[]() ") for cell in row), fillvalue="")
            headers = [f"{name} [{unit}]" if unit.strip("-") else name for name, unit in pairs]
        elif any(map(is_value, row)):
            break
        elif any(map(str.isalpha, "".join(row))) and row[0][:1] != "#" and row != own[0][1]:
            warnings.append(f"{path.name}:{line}: this row has no number, and is left out")
        own.append((line, row))
    is_recognised = named is not None
    return Head(headers, own[0][0], own, is_recognised, len(headers) >= width, len(data), warnings)


def gather(
    path: Path, format: str, head: Head, rows: Iterable[Row], separator: str, warnings: list[str]
) -> Table:
    """The one pass over all rows. Columns are kept as long strings, a tenth the size of lists."""
    warnings += head.warnings
    width, named_width, start = len(head.headers), _width(head.headers), head.rows[-1][0]
    repeats = [row for _, row in head.rows]
    repeat_starts = {row[0] for row in repeats}
    chunks: list[list[str]] = [[] for _ in range(width)]
    lines, short = array("q"), array("q")
    pending: list[list[str]] = []
    for line, row in rows:
        first = row[0].strip()
        if line <= start or (first in repeat_starts and list(map(str.strip, row)) in repeats):
            continue
        if first[:1] == "#" and not any(is_value(cell.strip()) for cell in row):
            continue
        if len(row) != width:
            if len(row) < named_width:
                short.append(line)
            elif "".join(row[width:]).strip():
                mend = "if commas are decimal marks, separate the columns with semicolons"
                raise InputError(
                    f"{path}:{line}: the row has {len(row)} cells, but the header has {width}; "
                    + (mend if separator == "," else "give each column a header")
                )
            row = row[:width] + [""] * (width - len(row))
        lines.append(line)
        pending.append(row)
        if (len(pending) - 2 * _MAX_FOOT_ROWS) * width > _CHUNK_CELLS:
            _store(path, chunks, pending[:-_MAX_FOOT_ROWS], len(lines))
            del pending[:-_MAX_FOOT_ROWS]
    foot = []
    while pending and _is_foot(pending[-1], pending[0]):
        pending.pop()
        foot.append(lines.pop())
    if foot:
        problem = f"{len(foot)} row(s) with no number, or with totals, are left out"
        warnings.append(f"{path.name}:{foot[-1]}: {problem}")
    _store(path, chunks, pending, len(lines))
    _report_short(path, [line for line in short if line not in foot], separator, warnings)
    columns: list[Column] = [partial(_cells, column) for column in chunks]
    table = Table(path, format, list(head.headers), head.line, lines, columns, separator)
    for index, column in enumerate(chunks):
        cells = dict.fromkeys(column[0].split("\0") if column else ())
        filled = (cell for cell in map(str.strip, cells) if cell.lower() not in EMPTY)
        if unit := unit_in(next(filled, "")):
            table.cell_units[index] = unit
            table.headers[index] += (
                "" if table.headers[index].endswith(f"[{unit}]") else f" [{unit}]"
            )
    return table


def too_wide(path: Path, line: int) -> InputError:
    return InputError(f"{path}:{line}: more than the limit of {MAX_COLUMNS} columns")


def too_long(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")


def _store(path: Path, chunks: list[list[str]], rows: list[list[str]], row_count: int) -> None:
    if row_count > MAX_ROWS:
        raise too_long(path)
    for column, cells in zip(chunks, zip(*rows, strict=True), strict=bool(rows)):
        column.append("\0".join(cells))


def _cells(chunks: list[str]) -> list[str]:
    return [cell.strip() for chunk in chunks for cell in chunk.split("\0")]


def _report_short(path: Path, short: list[int], separator: str, warnings: list[str]) -> None:
    if short and separator == " ":
        raise InputError(
            f"{path}:{short[0]}: a cell is missing, and between spaces nothing shows which; "
            "write NaN in its place"
        )
    if short and separator:
        warnings.append(
            f"{path.name}:{short[0]}: {len(short)} row(s) have fewer cells than the header; the "
            "last columns were taken to be the missing ones"
        )


def _is_foot(row: list[str], data_row: list[str]) -> bool:
    is_total = _TOTAL.fullmatch(row[0].strip()) and is_value(data_row[0].strip())
    return bool(is_total) or not any(is_value(cell.strip()) for cell in row)


def _width(row: list[str]) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place]), 1)


def _is_unit_row(row: list[str]) -> bool:
    if any(is_value(cell) for cell in row if cell != "1"):
        return False
    bare = [cell.strip("#[]() ") for cell in row]
    return any(units.find(cell) or _TIME_FORM.fullmatch(cell) for cell in bare)


def _split_header(row: list[str], data_width: int) -> list[str]:
    if len(row) == 1:
        # The US EPA's schedules have tabs in their rows but "Test Time, secs Target Speed, mph".
        pairs = re.findall(r"\s*([^,]+),\s*(\S+)", row[0][:200])
        if len(pairs) == data_width and all(units.find(unit) for _, unit in pairs):
            return [f"{name} [{unit}]" for name, unit in pairs]
    return [row[0].lstrip("# "), *row[1:]]
