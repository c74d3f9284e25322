"""An append-only file of fixed-size records, which can be read at any moment.

One line of JSON describes the record; the records follow. A writer that is killed leaves at
worst a part of a last record, which readers leave out.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]

BATCH_RECORDS = 1 << 17


class JournalWriter:
    """Unbuffered: what `append` was given is with the operating system when it returns."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)

    def append(self, records: bytes | bytearray) -> None:
        rest = memoryview(records)
        while rest:
            rest = rest[self._file.write(rest) :]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()


def create_journal(path: Path, dtype: np.dtype[Any]) -> None:
    fields = [[name, dtype[name].base.str, dtype[name].shape] for name in dtype.names or ()]
    path.write_bytes(json.dumps(fields).encode() + b"\n")


class JournalReader:
    """Keeps its place, so that it can follow a journal that is still being written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            header = file.readline(65536)
        fields = [(name, kind, tuple(shape)) for name, kind, shape in json.loads(header)]
        self.dtype = np.dtype(fields)
        if self.dtype.hasobject or not self.dtype.itemsize:
            raise ValueError("the header does not describe plain records")
        self._offset = len(header)

    def batches(self, size: int = BATCH_RECORDS) -> Iterator[Records]:
        """The whole records that have been added since the last call."""
        with self._path.open("rb", buffering=0) as file:
            while True:
                file.seek(self._offset)
                data = file.read(size * self.dtype.itemsize)
                count = len(data) // self.dtype.itemsize
                if not count:
                    return
                self._offset += count * self.dtype.itemsize
                yield np.frombuffer(data, self.dtype, count)
