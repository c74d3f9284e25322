"""Tells corrupt, repeated and lost frames apart."""

from dataclasses import dataclass

import numpy as np

from rig.frames import Frames, Mask, Times
from rig.protection.bits import Numbers
from rig.protection.profiles import Protection


@dataclass(frozen=True)
class Findings:
    """Each has an entry for every frame."""

    corrupt: Mask
    repeated: Mask
    lost: Times
    """How many frames the counter says are missing before this one."""


def classify(protection: Protection, frames: Frames, checksums: Numbers | None = None) -> Findings:
    """A corrupt frame's counter means nothing, but the frame came, so it is not also lost."""
    intact = protection.is_intact(frames["data"], checksums)
    intact &= frames["length"] >= protection.length
    repeated, lost = np.zeros(len(frames), dtype=bool), np.zeros(len(frames), dtype=np.int64)
    if counter := protection.counter:
        rows = np.flatnonzero(intact)
        advance, came = np.diff(counter.steps(frames["data"][rows])) % counter.span, np.diff(rows)
        repeated[rows[1:]] = (advance == 0) & (came % counter.span != 0)
        # Corrupt frames may have been extra ones, or have taken the counter right round.
        lost[rows[1:]] = np.maximum(advance - came, 0)
    return Findings(~intact, repeated, lost)
