"""What the checks may know: the frames and reference outputs in a run folder."""

import numpy as np

from rig.codec.database import BusSignal, Database
from rig.codec.latch import Latch
from rig.codec.message import MessageCodec
from rig.frames import RECEIVED, Floats, Frames, Times, matching
from rig.logs.census import Address, by_address
from rig.record.run import Run
from rig.score.health import Health
from rig.score.oddities import oddities


class Evidence:
    """Holds the ECU's frames. The rig's own, which are far more, are read again when needed."""

    def __init__(self, run: Run, database: Database) -> None:
        self.run, self.database = run, database
        manifest = run.manifest
        periods_ns = {database.message(name): ns for name, ns in manifest.periods_ns.items()}
        self.health = Health(run, periods_ns)
        received = [np.zeros(0, run.frame_dtype)]
        for frames in run.frame_batches():
            self.health.add(frames)
            received.append(frames.compress(frames["flags"] & RECEIVED != 0))
        self._received = np.concatenate(received)
        self.warnings = oddities(self._received, database, manifest.periods_ns)
        self._sent: dict[str, Frames] = {}
        accounted = self.health.sent + self.health.lost - manifest.undelivered_frames
        if crowded_out := self.health.crowded_out:
            accounted += crowded_out
            self.warnings.append(f"the flooded bus refused {crowded_out} frame(s)")
        self.is_complete = manifest.state == "complete" and accounted == manifest.planned_frames
        self.end_ns = manifest.duration_ns
        if not self.is_complete:
            self.end_ns = min(self.end_ns, self.health.last_ns)

    def received(self, message: MessageCodec) -> Frames:
        return message.select(self._received, received=True)

    def received_at(self, bus: int, can_id: int, extended: bool) -> Frames:
        return matching(self._received, bus, can_id, extended, received=True)

    def received_addresses(self) -> list[Address]:
        return [address for address, _ in by_address(self._received)]

    def sent(self, message: MessageCodec) -> Frames:
        if message.name not in self._sent:
            parts = [message.select(frames, received=False) for frames in self.run.frame_batches()]
            self._sent[message.name] = np.concatenate([np.zeros(0, self.run.frame_dtype), *parts])
        return self._sent[message.name]

    def sent_values(self, signal: BusSignal, at_ns: Times) -> Floats:
        """The latest value that the rig had sent at each time."""
        order = np.argsort(at_ns, axis=None, kind="stable")
        ordered_ns = at_ns.ravel()[order]
        values = np.empty(at_ns.size)
        latch, done = Latch(signal), 0
        for frames in self.run.frame_batches():
            upto = int(np.searchsorted(ordered_ns, frames["time_ns"][-1]))
            values[order[done:upto]] = latch.advance(frames, ordered_ns[done:upto])
            done = upto
        values[order[done:]] = latch.advance(np.zeros(0, self.run.frame_dtype), ordered_ns[done:])
        return values.reshape(at_ns.shape)
