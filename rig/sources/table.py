"""Reads a table of any format, which is told from its content and not from its name."""

import re
from pathlib import Path

from rig.errors import InputError
from rig.sources.cells import Table
from rig.sources.delimited import cut_off, read_delimited
from rig.sources.gpx import read_gpx
from rig.sources.grid import IsHeader
from rig.text import as_text, marked_encoding, read_bytes

MAX_TABLE_BYTES = 128 * 2**20
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?gpx\b)")


def read_table(path: Path, is_header: IsHeader, warnings: list[str]) -> Table:
    """`is_header` tells the row of column names from the titles and notes above it."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        from rig.sources.workbook import read_workbook

        return read_workbook(path, data, MAX_TABLE_BYTES, is_header, warnings)
    if data.startswith(b"PAR1\x15"):
        from rig.sources.parquet import read_parquet

        return read_parquet(path, data, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: an .xls workbook, or one with a password; save it as a plain .xlsx or CSV"
        )
    text = as_text(path, _without_unwritten_end(path, data, warnings), warnings)
    del data
    if _XML.match(text):
        return read_gpx(path, text, warnings)
    return read_delimited(path, text, is_header, warnings)


def _without_unwritten_end(path: Path, data: bytes, warnings: list[str]) -> bytes:
    """A logger that lost power leaves zeros in the rest of its last block."""
    is_wide = marked_encoding(data) not in (None, "utf-8-sig")
    if is_wide or not data.endswith(b"\0") or b"\n" not in data:
        return data
    end = data.rindex(b"\n") + 1
    warnings.append(cut_off(path, data.count(b"\n") + 1))
    return data[:end]
