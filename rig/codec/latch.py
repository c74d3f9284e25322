"""Follows a sent signal through successive batches of frames, as a receiver would."""

import numpy as np

from rig.codec.database import BusSignal
from rig.frames import Floats, Frames, Times


class Latch:
    def __init__(self, signal: BusSignal) -> None:
        self._signal = signal
        self._latest = signal.codec.to_physical(signal.codec.initial_raw())

    def advance(self, frames: Frames, at_ns: Times) -> Floats:
        """The latest value at each time, which is not before the previous batch's end."""
        message = self._signal.message
        own = message.select(frames, received=False)
        rows, values = message.samples(own, self._signal.codec.name)
        history = np.concatenate([self._latest, values])
        self._latest = history[-1:]
        return history[np.searchsorted(own["time_ns"][rows], at_ns, side="right")]
