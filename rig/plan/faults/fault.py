"""A fault whose names have been looked up: which frames it hits, and when."""

import hashlib
from dataclasses import dataclass

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.signal import Raw
from rig.frames import Floats, Frames, Times
from rig.logs.census import Address, keys_of
from rig.protection.profiles import Counting
from rig.scenario.fault_specs import FaultSpec


@dataclass(frozen=True)
class Fault:
    name: str
    spec: FaultSpec
    seed: int
    start_ns: Times
    end_ns: Times
    """Of each window."""
    addresses: tuple[Address, ...]
    """Those that it hits. For a flood, that of the added frames."""
    signals: tuple[tuple[BusSignal, Raw | None], ...] = ()
    """Each with the value that replaces its own, if the fault gives one."""
    counters: tuple[Counting, ...] = ()
    """One for each address."""
    spacing_ns: int = 0
    """Of a flood's frames."""

    def windows(self, time_ns: Times) -> Times:
        """The number of the window that holds each time, or -1."""
        number = np.searchsorted(self.start_ns, time_ns, side="right") - 1
        return np.where(time_ns < self.end_ns[number], number, -1)

    def chance(self, frames: Frames, purpose: str) -> Floats:
        """Uniform in (0, 1), and a function of the seed, the fault's name and the frame alone.

        So it is the same on both clocks, however the run is cut into chunks, and whatever other
        faults the scenario has.
        """
        digest = hashlib.sha256(f"{self.seed} {self.name} {purpose}".encode()).digest()
        state = np.full(len(frames), int.from_bytes(digest[:8]), np.uint64)
        for part in (keys_of(frames), frames["planned_ns"]):
            # The mixing function of SplitMix64.
            state += part.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
            state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
            state ^= state >> np.uint64(31)
        return np.asarray(((state >> np.uint64(12)) + 0.5) / 2.0**52)
