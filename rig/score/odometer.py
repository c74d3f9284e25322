"""The distance driven, from a speed that the rig sent. Checks can be scored over it."""

import numpy as np

from rig.codec.database import BusSignal
from rig.frames import NS_PER_S, Floats, Times
from rig.score.context import Context
from rig.score.evidence import Evidence


def speed_signal(context: Context, name: str) -> BusSignal:
    signal = context.signal(name, from_rig=True)
    signal.conversion(signal.codec.unit, "m/s")
    return signal


class Odometer:
    def __init__(self, speed: BusSignal, evidence: Evidence) -> None:
        frames = evidence.sent(speed.message)
        rows, values = speed.message.samples(frames, speed.codec.name)
        speed_mps = np.abs(np.nan_to_num(speed.conversion(speed.codec.unit, "m/s")(values)))
        sent_ns = frames["time_ns"][rows]
        self._time_ns = np.append(sent_ns, max(evidence.end_ns, sent_ns.max(initial=0)))
        self._distance_m = np.append(0.0, np.cumsum(speed_mps * np.diff(self._time_ns) / NS_PER_S))
        self.total_m = float(self._distance_m[-1])
        self.is_whole = evidence.run.manifest.state != "running"
        """A run that still plays is judged a window at a time, whose distance starts anew."""

    def distance_m(self, time_ns: Times) -> Floats:
        return np.asarray(np.interp(time_ns, self._time_ns, self._distance_m))

    def time_ns(self, distance_m: Floats) -> Times:
        """When each distance was reached; after the run's end for one that never was."""
        never_ns = self._time_ns[-1] + NS_PER_S
        found = np.interp(distance_m, self._distance_m, self._time_ns, right=never_ns)
        return np.asarray(found).astype(np.int64)
