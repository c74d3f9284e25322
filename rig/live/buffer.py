"""The rule for late and missing samples. It reads no clock: every time is given to it."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping

import numpy as np

from rig.errors import RigFault
from rig.frames import Floats
from rig.live.keys import Key, read_values
from rig.sources import derive

DERIVED = ("acceleration", "distance")
_SLEW = 500e-6
"""How fast the sender's clock may drift from the rig's."""
_SAME_S = 0.002
"""Samples closer than this are one: a message that is delivered twice, or a burst."""
_DROPS = {
    "late": "came too late, and were dropped; raise delay_s",
    "early": "had a time too far in the future, and were dropped",
    "unread": "were not JSON objects with a time and numbers, or too large, and were dropped",
}


class Buffer:
    """Samples wait here between their arrival and their turn. Times are on the rig's clock."""

    def __init__(self, keys: Mapping[str, Key], time_key: Key | None, max_gap_s: float) -> None:
        self._keys, self._time_key, self._max_gap_s = keys, time_key, max_gap_s
        self._times: dict[str, list[float]] = {name: [] for name in keys}
        self._values: dict[str, list[float]] = {name: [] for name in keys}
        self._offset_s: float | None = None
        self._last_arrival_s = 0.0
        self._distance_m = 0.0
        """At the oldest sample of speed that is kept."""
        self._start_s: float | None = None
        self._played_s = -np.inf
        self._counts: Counter[str] = Counter()
        self._longest_hold_s = 0.0

    def add(self, arrival_s: float, payload: bytes) -> None:
        values = read_values(payload)
        self._counts["messages"] += 1
        time_s: float | None = arrival_s
        if self._time_key:
            stamp_s = self._time_key.read(values)
            time_s = None if stamp_s is None else self._on_rig_clock(stamp_s, arrival_s)
        if time_s is None or not values:
            self._counts["unread"] += 1
        elif time_s < self._played_s:
            self._counts["late"] += 1
        elif time_s > arrival_s + self._max_gap_s:
            self._counts["early"] += 1
        else:
            for name, key in self._keys.items():
                if (value := key.read(values)) is not None:
                    self._insert(name, time_s, value)

    def lacking(self) -> list[str]:
        return [name for name, times in self._times.items() if not times]

    def begin(self) -> float:
        """The run starts at the first moment at which every channel has a value."""
        self._start_s = self._played_s = max(times[0] for times in self._times.values())
        return self._start_s

    def release(self, until_s: float) -> dict[str, tuple[Floats, Floats]]:
        """Each channel's samples around the next stretch, in run time. It is then closed."""
        assert self._start_s is not None
        self._forget_played()
        from_s, self._played_s = self._played_s, self._start_s + until_s
        series = {}
        for name, times in self._times.items():
            time_s = np.array(times)
            self._require_no_gap(name, time_s, from_s)
            series[name] = time_s - self._start_s, np.array(self._values[name])
        if speed := series.get("speed"):
            series.setdefault("acceleration", (speed[0], derive.acceleration(*speed)))
            series.setdefault("distance", (speed[0], self._distance_m + derive.distance(*speed)))
        return series

    def warnings(self) -> list[str]:
        found = [
            f"{self._counts[kind]} of {self._counts['messages']} message(s) {text}"
            for kind, text in _DROPS.items()
            if self._counts[kind]
        ]
        if self._longest_hold_s:
            found.append(
                f"a value was held for up to {self._longest_hold_s:.3g} s, since the next sample "
                "had not come"
            )
        return found

    def _on_rig_clock(self, stamp_s: float, arrival_s: float) -> float:
        offset_s = arrival_s - stamp_s
        if self._offset_s is not None:
            # Only slowly, or a backlog that comes in a burst would pass for fresh.
            limit_s = _SLEW * (arrival_s - self._last_arrival_s)
            offset_s = self._offset_s + min(max(offset_s - self._offset_s, -limit_s), limit_s)
        self._offset_s, self._last_arrival_s = offset_s, arrival_s
        return stamp_s + offset_s

    def _insert(self, name: str, time_s: float, value: float) -> None:
        times, values = self._times[name], self._values[name]
        index = bisect_left(times, time_s - _SAME_S)
        if index < len(times) and times[index] <= time_s + _SAME_S:
            values[index] = value
        else:
            times.insert(index, time_s)
            values.insert(index, value)

    def _forget_played(self) -> None:
        for name, times in self._times.items():
            values, count = self._values[name], bisect_right(times, self._played_s) - 1
            if name == "speed":
                played = np.array(times[: count + 1]), np.array(values[: count + 1])
                self._distance_m += float(derive.distance(*played)[-1])
            del times[:count], values[:count]

    def _require_no_gap(self, name: str, time_s: Floats, from_s: float) -> None:
        assert self._start_s is not None
        edges_s = np.append(time_s[time_s < self._played_s], self._played_s)
        if len(gaps := np.flatnonzero(np.diff(edges_s) > self._max_gap_s)):
            raise RigFault(
                f"no {name} came in time for more than {self._max_gap_s:g} s (max_gap_s) after "
                f"{max(edges_s[gaps[0]] - self._start_s, 0):.1f} s"
            )
        if time_s[-1] < from_s:
            self._longest_hold_s = max(self._longest_hold_s, self._played_s - time_s[-1])
