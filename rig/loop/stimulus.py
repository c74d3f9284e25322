"""The rest-bus, made a short stretch at a time, with values that can change as the run goes."""

import copy
from dataclasses import dataclass, field

import numpy as np

from rig.codec.database import BusSignal, Database
from rig.codec.signal import Raw
from rig.frames import NS_PER_S, Floats, Frames, Times, frame_dtype
from rig.plan.drivers import Driver
from rig.plan.faults.fault import Fault
from rig.plan.faults.injector import Injector
from rig.plan.plan import Plan

_BLOCK_NS = 2 * NS_PER_S


@dataclass
class _Settable:
    """A driver with another value laid over it."""

    below: Driver
    dtype: np.dtype[np.generic]
    layers: list[tuple[float, Raw]] = field(default_factory=list)
    """Each value with the time until which it holds. The last is on top."""
    origin = "set while the run goes"

    def raw(self, time_s: Floats, appearances: Times) -> Raw:
        values = self.below.raw(time_s, appearances)
        for until_s, value in self.layers:
            values = np.where(time_s < until_s, value, values).astype(self.dtype)
        return values


@dataclass
class _Held:
    value: Raw
    origin = "plant"

    def raw(self, time_s: Floats, appearances: Times) -> Raw:
        return self.value


class Stimulus:
    """Changes apply to the frames that `take` has not given yet. Protection and faults follow."""

    def __init__(
        self, plan: Plan, faults: list[Fault], database: Database, driven: list[BusSignal]
    ) -> None:
        self._width, self._end_ns = plan.frame_width, plan.duration_ns
        self._streams = {name: copy.copy(stream) for name, stream in plan.streams.items()}
        for stream in self._streams.values():
            stream.drivers = dict(stream.drivers)
        self._held = [(signal, _Held(signal.codec.initial_raw())) for signal in driven]
        for signal, driver in self._held:
            self._streams[signal.message.name].drivers[signal.codec.name] = driver
        self._changing = dict.fromkeys(signal.message.name for signal in driven)
        self._none = np.zeros(0, frame_dtype(self._width))
        self._block, self._block_end_ns = self._none, 0
        self.injector = Injector(list(faults), plan, database)
        self.now_ns = self.count = 0

    def drive(self, values: list[float]) -> None:
        for (signal, driver), value in zip(self._held, values, strict=True):
            driver.value = signal.codec.to_raw(np.array([value]))

    def set(self, signal: BusSignal, raw: Raw | None, until_ns: int | None) -> None:
        """None gives the signal back to the scenario, or to the plant."""
        drivers, name = self._streams[signal.message.name].drivers, signal.codec.name
        driver = drivers[name]
        if not isinstance(driver, _Settable):
            driver = drivers[name] = _Settable(driver, signal.codec.raw_dtype)
        now_s = self.now_ns / NS_PER_S
        driver.layers = [own for own in driver.layers if until_ns is not None and own[0] > now_s]
        if raw is not None:
            driver.layers.append((np.inf if until_ns is None else until_ns / NS_PER_S, raw))
        self._block, self._block_end_ns = self._none, self.now_ns

    def take(self, end_ns: int) -> Frames:
        # Encoding costs the same for one frame as for hundreds, so most are made ahead.
        if end_ns > self._block_end_ns:
            until_ns = min(max(end_ns, self._block_end_ns + _BLOCK_NS), self._end_ns)
            steady = [name for name in self._streams if name not in self._changing]
            self._block = self._joined(self._block, steady, self._block_end_ns, until_ns)
            self._block_end_ns = until_ns
        due = int(self._block["planned_ns"].searchsorted(end_ns))
        frames, self._block = self._block[:due], self._block[due:]
        frames = self._joined(frames, list(self._changing), self.now_ns, end_ns)
        frames = self.injector.apply(frames, end_ns)
        self.now_ns, self.count = end_ns, self.count + len(frames)
        return frames

    def _joined(self, frames: Frames, names: list[str], start_ns: int, end_ns: int) -> Frames:
        if not names:
            return frames
        parts = [frames, *(self._streams[n].frames(start_ns, end_ns, self._width) for n in names)]
        # As bytes, because numpy compares the fields of every part when it joins records.
        joined = np.frombuffer(b"".join([part.tobytes() for part in parts]), frames.dtype)
        return joined.take(joined["planned_ns"].argsort(kind="stable"))
