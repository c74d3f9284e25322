"""What a run folder says of an injected fault."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import BaseModel

from rig.frames import NS_PER_S, Frames, Mask


class FaultInfo(BaseModel):
    name: str
    kind: str
    details: str
    """Its keys, as text for people."""
    frames: int
    """How many it hits or adds in the whole run."""
    windows_ns: list[tuple[int, int]]
    """In order; each holds its start and not its end."""
    buses: list[int]
    crowds_ns: int | None = None
    """How long after a window frames may still wait for the bus because of it. None if never."""

    def fields(self) -> dict[str, Any]:
        """As the result has it."""
        windows_s = [[start / NS_PER_S, end / NS_PER_S] for start, end in self.windows_ns]
        own = self.model_dump(include={"name", "kind", "details", "frames"})
        return own | {"windows_s": windows_s}


def crowded(frames: Frames, faults: Iterable[FaultInfo], *, is_real: bool) -> Mask:
    """The sent frames whose lateness or loss an injected fault may have caused.

    On the real clock only a flood can: there, lateness does not count the wait for the bus.
    """
    found = np.zeros(len(frames), dtype=bool)
    for fault in faults:
        if fault.crowds_ns is None or not fault.windows_ns or (is_real and fault.kind != "flood"):
            continue
        start_ns, end_ns = np.array(fault.windows_ns).T
        window = np.searchsorted(start_ns, frames["planned_ns"], side="right") - 1
        is_inside = (window >= 0) & (frames["planned_ns"] < end_ns[window] + fault.crowds_ns)
        found |= is_inside & np.isin(frames["bus"], fault.buses)
    return found
