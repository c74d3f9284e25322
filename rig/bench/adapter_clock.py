"""Puts an adapter's timestamps, of any epoch and rate, on the rig's clock.

No frame is read before it arrived, so the smallest difference between the two clocks is the best
estimate of their offset. Between quick reads the estimate is let rise a little faster than the
clocks drift apart. A stamp thus errs late if at all, and a reply never precedes its request.
"""

from rig.frames import NS_PER_S

_WINDOW_NS = NS_PER_S
_FIRST_RISE = 0.01
"""Until the drift is measured. A ceramic resonator is off by up to half of this."""
_RISE_MARGIN = 100e-6
_READ_JITTER_NS = 1_000_000
_STEP_NS = 100_000_000
"""A frame that seems to have come so long before the bus was last seen empty shows a step."""
_DISORDER_NS = 10_000_000


class AdapterClock:
    _last_ns: int
    _offset_ns: float
    _rise: float
    _best: tuple[int, int]
    """The stamp and the delay of this window's quickest read."""
    _first_best: tuple[int, int] | None
    _window_end_ns: int

    def __init__(self) -> None:
        self.steps = 0
        """How often the adapter's clock was set, or wrapped round."""
        self.drift_ppm: float | None = None
        """Positive if the adapter's clock is fast."""
        self._zero_s: float | None = None
        self._restart(0, 0)

    def to_rig_ns(self, stamp_s: float, read_ns: int, empty_ns: int) -> int:
        """`empty_ns` is when the adapter last had no frame to give."""
        if self._zero_s is None:
            self._zero_s = stamp_s
            self._restart(0, read_ns)
        stamp_ns = round((stamp_s - self._zero_s) * NS_PER_S)
        delay_ns = read_ns - stamp_ns
        passed_ns = stamp_ns - self._last_ns
        offset_ns = self._offset_ns + max(passed_ns, 0) * self._rise
        went_back = passed_ns < -_DISORDER_NS or stamp_ns + offset_ns < empty_ns - _STEP_NS
        if went_back or delay_ns < offset_ns - _STEP_NS:
            # Forward it may also be no step, but the first quick read after stale frames.
            self.steps += went_back
            self._restart(stamp_ns, read_ns)
            return read_ns
        self._last_ns, self._offset_ns = stamp_ns, min(offset_ns, delay_ns)
        if read_ns >= self._window_end_ns:
            self._close_window(stamp_ns, read_ns)
        elif delay_ns < self._carried(self._best, stamp_ns):
            self._best = stamp_ns, delay_ns
        return min(stamp_ns + round(self._offset_ns), read_ns)

    def _restart(self, stamp_ns: int, read_ns: int) -> None:
        self._last_ns = stamp_ns
        self._offset_ns = read_ns - stamp_ns
        self._rise = _FIRST_RISE
        self._best = stamp_ns, read_ns - stamp_ns
        self._first_best = None
        self._window_end_ns = read_ns + _WINDOW_NS

    def _carried(self, read: tuple[int, int], stamp_ns: int) -> float:
        """The most that the offset can be at a later stamp, going by one read."""
        return read[1] + (stamp_ns - read[0]) * self._rise

    def _close_window(self, stamp_ns: int, read_ns: int) -> None:
        first = self._first_best = self._first_best or self._best
        span_ns = self._best[0] - first[0]
        if span_ns > _WINDOW_NS // 2:
            slope = (self._best[1] - first[1]) / span_ns
            self.drift_ppm = -slope * 1e6
            self._rise = max(slope, 0) + _RISE_MARGIN + _READ_JITTER_NS / span_ns
        # Older reads are forgotten, so that a wrong estimate of the drift cannot add up.
        self._offset_ns = min(self._carried(self._best, stamp_ns), read_ns - stamp_ns)
        self._best = stamp_ns, read_ns - stamp_ns
        self._window_end_ns = read_ns + _WINDOW_NS
