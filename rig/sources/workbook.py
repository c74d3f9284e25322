"""Excel workbooks, through openpyxl."""

import io
import warnings as python_warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import openpyxl

from rig.errors import InputError, shown
from rig.safe_xml import require_plain_xml
from rig.sources import grid
from rig.sources.cells import MAX_COLUMNS, Table
from rig.sources.grid import IsHeader, Row
from rig.sources.numbers import EITHER_MARK

_MAX_SHEET_ROWS = 2**20
_MAX_PARTS = 10_000


def read_workbook(
    path: Path, data: bytes, max_bytes: int, is_header: IsHeader, warnings: list[str]
) -> Table:
    try:
        _require_within_limits(path, data, max_bytes)
        with python_warnings.catch_warnings():
            python_warnings.simplefilter("ignore")  # about styles and charts, which are not read
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return _first_table(path, book, max_bytes, is_header, warnings)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise InputError(
            f"{path}: not a text file, nor an Excel workbook that opens ({shown(str(error))}); "
            "save it as .xlsx or CSV"
        ) from None


def _require_within_limits(path: Path, data: bytes, max_bytes: int) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > max_bytes or len(parts) > _MAX_PARTS:
            raise _too_large(path, max_bytes)
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{path}: a zip archive, and no Excel workbook; unpack it, or if it is a "
                "spreadsheet, save it as .xlsx or CSV"
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in a way that Excel does not use")
            with archive.open(part) as file:
                # With a size, so that a part that understates its own is not unpacked in full.
                content = file.read(part.file_size + 1)
            require_plain_xml(f"{path}, part {shown(part.filename)}", content)


def _first_table(
    path: Path, book: Any, max_bytes: int, is_header: IsHeader, warnings: list[str]
) -> Table:
    found, problem = [], InputError(f"{path}: the workbook has no sheet of cells")
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        rows = _rows(path, sheet, max_bytes)
        first = list(islice(rows, grid.MAX_HEAD_ROWS))
        try:
            found.append((sheet.title, grid.find_head(path, first, is_header), chain(first, rows)))
        except InputError as error:
            problem = error
    if not found:
        raise problem
    found = [entry for entry in found if entry[1].is_recognised] or found
    title, head, body = found[0]
    if others := [shown(entry[0]) for entry in found[1:]]:
        warnings.append(
            f"{path.name}: sheet {shown(title)} was read, and not {', '.join(others[:5])}; to use "
            "another, move it to the front"
        )
    return grid.gather(path, "xlsx", head, body, "", warnings)


def _rows(path: Path, sheet: Any, max_bytes: int) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the rows off
    size = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        row = list(map(_text, cells))
        # Cells share their strings, so a small file can stand for any amount of text.
        size += sum(map(len, row)) + len(row)
        if size > max_bytes or line > _MAX_SHEET_ROWS:
            raise _too_large(path, max_bytes)
        while row and not row[-1]:
            row.pop()
        if len(row) > MAX_COLUMNS:
            raise grid.too_wide(path, line)
        if row:
            yield line, row


def _text(cell: Any) -> str:
    """As a text table would have it, and never in a form that reads two ways."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float):
        # Shown as 5%, it is stored as 0.05. A sign in quotes or after a backslash is only text.
        form = cell.number_format
        is_percent = "%" in "".join(form.split('"')[::2]).replace("\\%", "")
        text = f"{100 * value:.15g}" if is_percent else repr(value)
        return text + "0" * bool(EITHER_MARK.fullmatch(text)) + "%" * is_percent
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value).replace("\0", "").replace("\u00a0", " ").strip()


def _too_large(path: Path, max_bytes: int) -> InputError:
    return InputError(f"{path}: unpacked, it is larger than the limit of {max_bytes // 2**20} MiB")
