"""A run's tables: journals while it runs, Parquet once it has ended."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rig.errors import InputError
from rig.record.journal import BATCH_RECORDS, JournalReader, Records
from rig.record.layout import patiently

_REPETITIVE_COLUMNS = ("can_id", "flags", "length", "bus")


def seal(journal: Path) -> None:
    """Replace a journal by Parquet. One of the two is whole at every moment."""
    reader = JournalReader(journal)
    schema = _to_arrow(np.zeros(0, reader.dtype)).schema
    times = [name for name in schema.names if name.endswith("_ns")]
    partial = journal.with_suffix(".partial")
    with pq.ParquetWriter(
        partial,
        schema,
        compression="zstd",
        use_dictionary=[name for name in _REPETITIVE_COLUMNS if name in schema.names],
        column_encoding=dict.fromkeys(times, "DELTA_BINARY_PACKED"),
        write_page_checksum=True,
    ) as writer:
        for records in reader.batches():
            writer.write_batch(_to_arrow(records))
    partial.replace(journal.with_suffix(".parquet"))
    patiently(journal.unlink)


def read_batches(journal: Path, dtype: np.dtype[Any]) -> Iterator[Records]:
    """A table's records, from whichever of its two forms exists."""
    sealed = journal.with_suffix(".parquet")
    path = journal if journal.exists() and not sealed.exists() else sealed
    try:
        if path == journal:
            reader = JournalReader(journal)
            if reader.dtype != dtype:
                raise ValueError("its columns are not the ones that run.json describes")
            yield from reader.batches()
            return
        with pq.ParquetFile(sealed, page_checksum_verification=True, pre_buffer=False) as file:
            for batch in file.iter_batches(BATCH_RECORDS, use_threads=False):
                yield _from_arrow(batch, dtype)
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise InputError(f"{path}: this part of the run is missing or damaged: {error}") from None


def read_all(journal: Path, dtype: np.dtype[Any]) -> Records:
    return np.concatenate([np.zeros(0, dtype), *read_batches(journal, dtype)])


# These two work on buffers, because pyarrow's own converters import pandas where it is installed.
def _to_arrow(records: Records) -> Any:
    columns = {}
    for name in records.dtype.names or ():
        values = np.ascontiguousarray(records[name])
        kind = pa.binary(values.shape[1]) if values.ndim > 1 else pa.from_numpy_dtype(values.dtype)
        columns[name] = pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])
    return pa.RecordBatch.from_arrays(list(columns.values()), names=list(columns))


def _from_arrow(batch: Any, dtype: np.dtype[Any]) -> Records:
    records = np.empty(batch.num_rows, dtype)
    for name in dtype.names or ():
        column, field = batch.column(name), dtype[name]
        if column.type.bit_width != 8 * field.itemsize:
            raise ValueError(f"column {name} has the type {column.type}")
        start = column.offset * field.itemsize
        records[name] = np.frombuffer(column.buffers()[1], field, batch.num_rows, start)
    return records
