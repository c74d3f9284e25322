"""One run of a comparison: its score, the ECU's signals, and a digest of its stimulus."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.frames import EXTENDED, RECEIVED, Floats, Frames, Times
from rig.logs.census import Address
from rig.record.run import Run
from rig.score.recorded import Field, Recorded
from rig.score.result import score

DIGEST_STEP_NS = 100_000_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Series(NamedTuple):
    time_ns: Times
    values: Floats
    unit: str = ""
    is_cyclic: bool = False
    is_bookkeeping: bool = False


class Side:
    """Each run is decoded with its own DBC, so signals are matched by name."""

    def __init__(self, path: Path) -> None:
        self.run = Run(path)
        self.manifest = self.run.manifest
        self.score = score(self.run)
        self.result = self.score.fields()
        evidence = self.score.evidence
        self.end_ns = evidence.end_ns
        known = {
            Address(own.bus, own.can_id, own.extended): own
            for own in evidence.database.messages.values()
            if not own.defect
        }
        self.fields: dict[str, tuple[Field, Frames, bool]] = {}
        for address in evidence.received_addresses():
            recorded, frames = Recorded(address, known.get(address)), evidence.received_at(*address)
            is_cyclic = recorded.message is None or recorded.message.period_s is not None
            for field in recorded.signal_fields() or recorded.byte_fields(frames["length"].max()):
                prefix = f"{self.manifest.buses[address.bus].name}/" * bool(address.bus)
                name = field.name if recorded.message else prefix + field.name
                self.fields[name] = field, frames, is_cyclic

    def series(self, name: str) -> Series:
        if name not in self.fields:
            return Series(np.zeros(0, np.int64), np.zeros(0))
        field, frames, is_cyclic = self.fields[name]
        time_ns, values = field.samples(frames)
        is_bookkeeping = field.is_bookkeeping(values[np.isfinite(values)])
        return Series(time_ns, values, field.unit, is_cyclic, is_bookkeeping)

    def summary(self) -> dict[str, Any]:
        keys = (
            "scenario",
            "path",
            "verdict",
            "cause",
            "ecu",
            "ecu_identity",
            "clock",
            "duration_s",
        )
        return {key: self.result[key] for key in keys}

    def stimulus_digest(self) -> NDArray[np.uint64]:
        """A sum for each stretch of planned time, whatever the order on the wire."""
        sums = np.zeros(self.end_ns // DIGEST_STEP_NS + 1, np.uint64)
        for frames in self.run.frame_batches():
            sent = frames.compress(frames["flags"] & RECEIVED == 0)
            head = sent["can_id"].astype(np.int64) << 24 | sent["bus"].astype(np.int64) << 16
            head |= (sent["flags"] & EXTENDED).astype(np.int64) << 8 | sent["length"]
            mixed = sent["planned_ns"].astype(np.uint64)
            for word in (head.astype(np.uint64), *sent["data"].copy().view(np.uint64).T):
                stirred = (mixed ^ word) * _MIXER
                # Padding is passed over, since one run may store wider frames than the other.
                mixed = np.where(word != 0, stirred ^ stirred >> np.uint64(29), mixed)
            np.add.at(sums, np.minimum(sent["planned_ns"] // DIGEST_STEP_NS, len(sums) - 1), mixed)
        return sums[:-1]
