"""Frames as points: every signal, and each bus second by second.

The points do not depend on how the frames are cut into batches, so that what is sent live
is what `rig sync` expects to find.
"""

from collections.abc import Iterator

import numpy as np

from rig.codec.database import Database
from rig.codec.message import MessageCodec
from rig.frames import ERROR, LOST, NS_PER_S, RECEIVED, Frames
from rig.mirrors.follow_findings import distinct
from rig.mirrors.influx import schema
from rig.mirrors.influx.lines import Column, Points
from rig.record.run import Run
from rig.scenario.fault_info import crowded

_PERCENTILES = {"lateness_p50_us": 0.5, "lateness_p99_us": 0.99, "lateness_max_us": 1.0}


class FramePoints:
    def __init__(self, run: Run, database: Database, place: schema.Place) -> None:
        self._run, self._place = run, place
        self._messages: dict[int, list[MessageCodec]] = {}
        for message in database.messages.values():
            self._messages.setdefault(message.can_id, []).append(message)
        self._last_ns: dict[tuple[str, bool], int] = {}
        self._open: Frames = np.zeros(0, run.frame_dtype)
        """The frames of the second that is not over yet."""
        self._next_second = 0

    def add(self, frames: Frames) -> Iterator[Points]:
        for can_id in np.unique(frames["can_id"]).tolist():
            for message in self._messages.get(can_id, ()):
                if not message.defect:
                    yield from self._signals(message, frames, received=False)
                    yield from self._signals(message, frames, received=True)
        self._open = np.concatenate([self._open, frames])
        yield from self._seconds(is_last=False)

    def close(self) -> Iterator[Points]:
        return self._seconds(is_last=True)

    def _signals(self, message: MessageCodec, frames: Frames, received: bool) -> Iterator[Points]:
        frames = message.select(frames, received=received)
        frames = frames.compress(frames["length"] >= message.length)
        if not len(frames):
            return
        # Adapters with a coarse clock give several frames one time, and one point would win.
        time_ns = distinct(frames["time_ns"], self._last_ns.get((message.name, received)))
        self._last_ns[message.name, received] = int(time_ns[-1])
        time_ns += self._place.origin_ns
        tags = self._place.tags | {"direction": "received" if received else "sent"}
        for name, values in message.decode(frames["data"]).items():
            own = tags | {"signal": f"{message.name}.{name}", "unit": message.signals[name].unit}
            if (rows := np.isfinite(values)).any():
                yield Points(schema.SIGNAL, own, time_ns[rows], {"value": values[rows]})

    def _seconds(self, is_last: bool) -> Iterator[Points]:
        """A frame that is stamped out of order counts in the second in which it was recorded."""
        if not len(self._open):
            return
        manifest, first = self._run.manifest, self._next_second
        last_of_run = (manifest.duration_ns - 1) // NS_PER_S
        reached_ns = np.maximum.accumulate(self._open["time_ns"])
        bins = np.clip(reached_ns // NS_PER_S, first, last_of_run) - first
        count = int(bins[-1]) + is_last
        done = int(np.searchsorted(bins, count))
        frames, bins, self._open = self._open[:done], bins[:done], self._open[done:]
        self._next_second += count
        if not count:
            return
        start_ns = np.arange(first, first + count) * NS_PER_S
        width_ns = np.minimum(start_ns + NS_PER_S, manifest.duration_ns) - start_ns
        for number, (bus, wire) in enumerate(zip(manifest.buses, self._run.wires, strict=True)):
            own, own_bins = (each[frames["bus"] == number] for each in (frames, bins))
            flags, on_wire_ns = own["flags"], wire.durations_ns(own)
            is_own = ~crowded(own, manifest.faults, is_real=manifest.clock == "real")
            kinds = {
                "sent": flags & (LOST | RECEIVED) == 0,
                "received": flags & RECEIVED != 0,
                "lost": (flags & LOST != 0) & is_own,
                "errors": flags & ERROR != 0,
            }
            fields: dict[str, Column] = {
                name: np.bincount(own_bins[rows], minlength=count) for name, rows in kinds.items()
            }
            fields["load"] = (
                np.bincount(own_bins, on_wire_ns * (flags & LOST == 0), count) / width_ns
            )
            # On the virtual clock a frame is stamped at its end.
            late_ns = own["time_ns"] - own["planned_ns"] - on_wire_ns * (manifest.clock != "real")
            is_own &= kinds["sent"]
            late_ns, sent = late_ns[is_own], np.bincount(own_bins[is_own], minlength=count)
            ordered_us = np.r_[late_ns[np.lexsort((late_ns, own_bins[is_own]))] / 1e3, np.nan]
            for name, share in _PERCENTILES.items():
                rank = np.cumsum(sent) - sent + np.ceil(share * sent).astype(np.int64) - 1
                fields[name] = ordered_us[np.where(sent > 0, rank, -1)]
            tags = self._place.tags | {"bus": bus.name}
            yield Points(schema.BUS, tags, start_ns + self._place.origin_ns, fields)
