"""The time of each row of a trip, in seconds from its start."""

import math
import re

import numpy as np

from rig import units
from rig.errors import InputError, shown
from rig.frames import Floats
from rig.sources.columns import Columns
from rig.sources.headers import fold

MAX_DURATION_S = 7 * 24 * 3600.0
_LONG_GAP_S = 10.0
# What a clock without a date counts up to, and the longest step that may carry it past that.
_ROLLOVERS_S = {86_400.0: 3600.0, 3600.0: 60.0}


class Timeline:
    def __init__(self, columns: Columns, warnings: list[str]) -> None:
        self._columns, self._table, self._warnings = columns, columns.table, warnings
        index = columns.find("time")
        if index is None:
            raise InputError(columns.lacks("time"))
        self.index = index
        self.date_index: int | None = None
        self.is_clock = self._table.holds_times(index)
        self.rows = np.arange(len(self._table.lines))
        """In order of time."""
        self.time_s = self._from_clock() if self.is_clock else self._from_numbers()
        self._require_sound()
        steps_s = np.diff(self.time_s)
        self.usual_step_s = float(np.median(steps_s[steps_s > 0]))
        self.gaps = np.flatnonzero(steps_s > max(_LONG_GAP_S, 5 * self.usual_step_s))
        """The places in `time_s` after which nothing comes for long."""
        if len(self.gaps):
            problem = f"{len(self.gaps)} gap(s) in time, of up to {steps_s.max():g} s, are bridged"
            warnings.append(self._table.warning(self.rows[self.gaps[0] + 1], problem))
        if len(repeats := np.flatnonzero(steps_s == 0)):
            problem = f"{len(repeats)} time(s) repeat; the last value counts"
            warnings.append(self._table.warning(self.rows[repeats[0] + 1], problem))

    @property
    def too_long(self) -> str | None:
        """The message, if it lasts longer than a run may."""
        if self.time_s[-1] <= MAX_DURATION_S:
            return None
        mend = "split it into trips" if self.is_clock else "check the unit of the time column"
        days = self.time_s[-1] / 86400
        return f"{self._table.path}: it lasts {days:.4g} days, and the limit is 7; {mend}"

    def _from_numbers(self) -> Floats:
        values = self._columns.numbers(self.index)
        self._require_filled(values)
        name = fold(self._columns.headers[self.index].name)
        if re.match("unix|epoch", name) and not self._columns.written_unit("time", self.index):
            # Only one unit puts a Unix time between the years 2001 and 2096.
            for symbol, per_s in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
                if 1e9 <= values.min(initial=math.inf) / per_s < 4e9:
                    self._columns.given_units["time"] = symbol
        time_s = self._columns.in_si("time", self.index, values - values[:1])
        # Whole nanoseconds, so that 0.1 s from the file is the same instant as 100 ms on the bus.
        # A float that counts from 1970 or from 1900 holds no more than microseconds.
        unit = units.find(self._columns.written_unit("time", self.index))
        is_far = unit is not None and np.abs(values).max(initial=0) * unit.scale > 1e6
        return np.asarray(np.round(time_s, 6 if is_far else 9))

    def _from_clock(self) -> Floats:
        columns = self._columns
        form = columns.written_unit("time", self.index)
        form = unit.symbol if (unit := units.find(form)) else form
        date_index = columns.find("date")
        if date_index is not None and date_index != self.index:
            self.date_index = date_index
            if "time" not in columns.given_units:
                form = columns.written_unit("date", date_index) or form
        instants = self._table.times(
            self.index, self._warnings, self.date_index, form, MAX_DURATION_S
        )
        self._require_filled(np.where(np.isnat(instants), np.nan, 0.0))
        counts_us = instants.astype(np.int64)
        time_s: Floats = (counts_us - counts_us[:1]) / 1e6
        steps_s = np.diff(time_s)
        if instants.dtype.kind == "m":
            for period_s, longest_s in _ROLLOVERS_S.items():
                rolls = (steps_s <= longest_s - period_s) & (counts_us.max() < period_s * 1e6)
                if rolls.any():
                    time_s[1:] += period_s * np.cumsum(rolls)
                    problem = "the clock starts again, and time is taken to run on"
                    self._warnings.append(self._table.warning(int(rolls.argmax()) + 1, problem))
                    return time_s.round(6)
        elif (steps_s <= 0).all() and steps_s.any():
            self._warnings.append(self._table.warning(0, "the newest row is first; read backwards"))
            self.rows = self.rows[::-1]
            return np.asarray(time_s[::-1] - time_s[-1]).round(6)
        return time_s

    def _require_filled(self, values: Floats) -> None:
        if (empty := np.isnan(values)).any():
            raise self._table.error(
                int(empty.argmax()), "the row has no time; fill it in or remove it"
            )

    def _require_sound(self) -> None:
        steps_s, path = np.diff(self.time_s), self._table.path
        if (steps_s < 0).any():
            row = int(np.argmax(steps_s < 0))
            before, after = map(shown, self._table.texts(self.index)[row : row + 2])
            mend = "sort the rows, or split the file into trips"
            if self.is_clock and 3500 < -steps_s[row] <= 3600:
                mend = "if summer time ended there, write the times in UTC or with their offsets"
            raise self._table.error(row + 1, f"time steps back from {before} to {after}; {mend}")
        if not (steps_s > 0).any():
            raise InputError(f"{path}: a trip needs at least two rows with different times")
