"""What was on a run's buses: the input of every writer."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from rig.errors import InputError
from rig.frames import FD, FD_LENGTHS, LOST, Frames
from rig.record.run import Run

DLC_OF_LENGTH = np.searchsorted(sorted(FD_LENGTHS), np.arange(65)).astype(np.uint8)
_SLICE = 1 << 14
"""Frames become Python objects a slice at a time, which keeps the memory small."""


class Traffic:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.bus_names = [bus.name for bus in run.manifest.buses]
        self.frame_width = run.manifest.frame_width
        self.replay = run.manifest.replay
        try:
            self.started = datetime.fromisoformat(run.manifest.started_utc).astimezone(UTC)
        except (ValueError, OverflowError):
            raise InputError(f"{run.layout.manifest}: damaged: started_utc is no date") from None
        self.frames = 0
        self.lost = 0
        self.warnings: list[str] = []

    def batches(self) -> Iterator[Frames]:
        """Lost frames never reached the bus, so they are only counted."""
        for batch in self._run.frame_batches():
            on_bus = batch.compress(batch["flags"] & LOST == 0)
            self._require_sound(on_bus)
            self.lost += len(batch) - len(on_bus)
            self.frames += len(on_bus)
            for start in range(0, len(on_bus), _SLICE):
                yield on_bus[start : start + _SLICE]

    def _require_sound(self, frames: Frames) -> None:
        """A journal has no checksum."""
        longest = np.where(frames["flags"] & FD, self.frame_width, 8)
        is_unsound = (frames["length"] > longest) | (frames["bus"] >= len(self.bus_names))
        if (is_unsound | (frames["time_ns"] < 0) | (frames["can_id"] >> 29 != 0)).any():
            raise InputError(f"{self._run.layout.path}: its frames are damaged")


def rows(frames: Frames) -> Iterator[tuple[int, int, int, int, bytes]]:
    """The time in ns, bus, ID, flags and data of each frame; zeros for a remote one's data."""
    width = frames["data"].shape[1]
    data = frames["data"].tobytes()
    starts = range(0, len(data), width)
    payloads = (data[i : i + n] for i, n in zip(starts, frames["length"].tolist(), strict=True))
    fields = [frames[name].tolist() for name in ("time_ns", "bus", "can_id", "flags")]
    return zip(fields[0], fields[1], fields[2], fields[3], payloads, strict=True)
