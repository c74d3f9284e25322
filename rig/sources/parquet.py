"""Parquet files, of which only the columns that are asked for are unpacked."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from rig.errors import InputError, shown
from rig.sources import grid
from rig.sources.cells import MAX_COLUMNS, MAX_ROWS, Column, Table


def read_parquet(path: Path, data: bytes, max_bytes: int) -> Table:
    with _as_input_error(path):
        plain = pq.ParquetFile(pa.BufferReader(data))
        schema, row_count = plain.schema_arrow, plain.metadata.num_rows
        if len(plain.schema) > MAX_COLUMNS:
            raise grid.too_wide(path, 1)
        groups = list(map(plain.metadata.row_group, range(plain.num_row_groups)))
        if max(row_count, sum(group.num_rows for group in groups)) > MAX_ROWS:
            raise grid.too_long(path)
        # As a dictionary, a long text that is in every row is in memory once.
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=range(len(plain.schema)))
        headers = [_header(field) for field in schema]
    columns: list[Column] = [partial(_column, path, file, field, max_bytes) for field in schema]
    return Table(path, "parquet", headers, 1, range(1, row_count + 1), columns)


def _header(field: Any) -> str:
    unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
    return f"{field.name} [{unit}]" if unit else str(field.name)


def _column(path: Path, file: Any, field: Any, max_bytes: int) -> list[str] | NDArray[Any]:
    kind, types = field.type, pa.types
    if types.is_nested(kind) or types.is_fixed_size_binary(kind):
        return [f"<{kind}>"] * int(file.metadata.num_rows)
    with _as_input_error(path):
        leaf = [column.path for column in file.schema].index(field.name)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if sum(group.column(leaf).total_uncompressed_size for group in groups) > max_bytes:
            raise InputError(
                f"{path}: unpacked, column {shown(field.name)} is larger than the limit of "
                f"{max_bytes // 2**20} MiB"
            )
        column = file.read([field.name], use_threads=False).column(0)
        if len(column) != file.metadata.num_rows:
            raise ValueError("its columns differ in length")
        if types.is_dictionary(column.type):
            return [cell for chunk in column.chunks for cell in _texts(chunk)]
        if types.is_timestamp(kind) or types.is_date(kind):
            return np.asarray(column.cast(pa.timestamp("us"), safe=False), "M8[us]")
        if types.is_time(kind):
            column = (
                column.cast(pa.time64("us"), safe=False).cast(pa.int64()).cast(pa.duration("us"))
            )
        if types.is_duration(column.type):
            return np.asarray(column.cast(pa.duration("us"), safe=False), "m8[us]")
        if types.is_float32(kind):
            column = column.cast(pa.string())  # so that its 0.1 is not 0.10000000149
        return np.asarray(column.cast(pa.float64(), safe=False), np.float64)


def _texts(chunk: Any) -> list[str]:
    words = [(word or "").strip() for word in chunk.dictionary.cast(pa.string()).to_pylist()]
    return ["" if index is None else words[index] for index in chunk.indices.to_pylist()]


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, LookupError) as error:
        raise InputError(f"{path}: the Parquet data is damaged ({shown(str(error))})") from None
