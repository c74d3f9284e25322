"""Reads a run folder, finished or not."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from rig.discovery import CAMPAIGN_MANIFEST
from rig.errors import InputError
from rig.frames import Floats, Frames, Times, frame_dtype
from rig.record import tables
from rig.record.journal import Records
from rig.record.layout import STALL_DTYPE, STALL_WATCHERS, Layout, reference_dtype, sha256_of
from rig.record.manifest import read_manifest
from rig.wire import Wire


class Run:
    def __init__(self, path: Path) -> None:
        self.layout = Layout(path.resolve())
        if not self.layout.manifest.is_file():
            hint = f"; this campaign's are in {path / 'runs'}" * (path / CAMPAIGN_MANIFEST).exists()
            raise InputError(
                f"{path}: not a run folder, which has a {self.layout.manifest.name}{hint}"
            )
        self.manifest = read_manifest(self.layout.manifest)
        self._require_unchanged(self.layout.scenario, self.manifest.scenario_sha256)
        for entry in self.manifest.inputs:
            if entry.role == "dbc" and entry.copy_path:
                self._require_unchanged(self.layout.path / entry.copy_path, entry.sha256)
        self.wires = [Wire(bus.bitrate, bus.data_bitrate) for bus in self.manifest.buses]
        self.frame_dtype = frame_dtype(self.manifest.frame_width)

    def frame_batches(self) -> Iterator[Frames]:
        if self.manifest.format > 1:
            return tables.read_batches(self.layout.frames, self.frame_dtype)
        # Format 1 has one bus and a two-byte length, whose upper byte thus reads as bus 0.
        names = [name for name in self.frame_dtype.names or () if name != "bus"]
        old = np.dtype([(n, "<u2" if n == "length" else self.frame_dtype[n]) for n in names])
        batches = tables.read_batches(self.layout.frames, old)
        return (batch.view(self.frame_dtype) for batch in batches)

    def reference(self, name: str) -> tuple[Times, Floats]:
        """The time of each step, and a row of outputs for each."""
        dtype = reference_dtype(self.manifest.references[name].outputs)
        records = tables.read_all(self.layout.reference(name), dtype)
        outputs = structured_to_unstructured(records[list(dtype.names or ())[1:]])
        return np.ascontiguousarray(records["time_ns"]), outputs

    def stalls(self) -> Records:
        if self.manifest.clock != "real":
            return np.zeros(0, STALL_DTYPE)
        player, host = (tables.read_all(self.layout.stalls(n), STALL_DTYPE) for n in STALL_WATCHERS)
        stalls = [player, host]
        if self.manifest.state != "complete" and self.manifest.ecu_shares_host:
            # A stall is written when it ends, so the host may have been in one since its last sign.
            last_sign_ns = host["end_ns"].max(initial=0)
            stalls.append(np.array([(last_sign_ns, self.manifest.duration_ns)], STALL_DTYPE))
        found = np.concatenate(stalls)
        return found.compress(found["end_ns"] > found["start_ns"])

    @staticmethod
    def _require_unchanged(path: Path, sha256: str) -> None:
        try:
            is_unchanged = sha256_of(path) == sha256
        except OSError:
            is_unchanged = False
        if not is_unchanged:
            raise InputError(
                f"{path}: this part of the run is missing or damaged, or was edited; to try other "
                "checks, restore it and use 'rig score RUN --scenario FILE'"
            )
