"""Reads a run folder, finished or not."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from rig.errors import InputError
from rig.frames import Floats, Frames, Times, frame_dtype
from rig.record import tables
from rig.record.journal import Records
from rig.record.layout import STALL_DTYPE, STALL_WATCHERS, Layout, reference_dtype
from rig.record.manifest import read_manifest
from rig.wire import Wire


class Run:
    def __init__(self, path: Path) -> None:
        self.layout = Layout(path.resolve())
        if not self.layout.manifest.is_file():
            raise InputError(f"{path}: not a run folder, which has a {self.layout.manifest.name}")
        self.manifest = read_manifest(self.layout.manifest)
        self.wire = Wire(self.manifest.bitrate, self.manifest.data_bitrate)
        self.frame_dtype = frame_dtype(self.manifest.frame_width)

    def frame_batches(self) -> Iterator[Frames]:
        return tables.read_batches(self.layout.frames, self.frame_dtype)

    def reference(self, name: str) -> tuple[Times, Floats]:
        """The time of each step, and a row of outputs for each."""
        dtype = reference_dtype(self.manifest.references[name].outputs)
        records = tables.read_all(self.layout.reference(name), dtype)
        outputs = structured_to_unstructured(records[list(dtype.names or ())[1:]])
        return np.ascontiguousarray(records["time_ns"]), outputs

    def stalls(self) -> Records:
        watchers = STALL_WATCHERS if self.manifest.clock == "real" else ()
        found = [tables.read_all(self.layout.stalls(name), STALL_DTYPE) for name in watchers]
        return np.concatenate([np.zeros(0, STALL_DTYPE), *found])
