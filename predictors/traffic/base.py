"""What the traffic forecasters share: a window of hourly counts, in which NaN is a missing hour."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from predictors.options import whole

Floats = NDArray[np.float64]

DAY_H, WEEK_H = 24, 168
HORIZON_H = 48
WINDOW_DAYS = 18
COVERAGE = 0.95


@dataclass(frozen=True)
class Forecast:
    counts: Floats
    bounds: tuple[Floats, Floats] | None = None
    """Of the 95% interval."""
    fit: dict[str, Any] = field(default_factory=dict)
    """What a model says of itself, such as its order."""


class Forecaster:
    least_hours = 1
    """With fewer counts than this, yesterday is repeated."""

    def __init__(self, *, window_days: int = WINDOW_DAYS) -> None:
        self.window_h = DAY_H * whole("window_days", window_days, 3, 370)
        self._counts: deque[float] = deque(maxlen=self.window_h)
        self._steps = 0
        self._keeps_fit = False

    def step(self, count: float, is_valid: float = 1) -> Floats:
        """Takes the hour that has just ended, and gives the next 48.

        A model's parameters are fitted once a day, and its state follows every hour.
        """
        self._counts.append(count if is_valid and 0 <= count < math.inf else math.nan)
        self._steps += 1
        return self.forecast(np.array(self._counts), refit=self._steps % DAY_H == 0).counts

    def forecast(self, counts: Floats, *, refit: bool = True) -> Forecast:
        """From the last `window_h` of these counts."""
        self._keeps_fit = not refit
        window = np.asarray(counts, dtype=np.float64)[-self.window_h :]
        known = window[~np.isnan(window)]
        if len(known) < self.least_hours or not np.ptp(known):
            return Forecast(repeated(window, DAY_H))
        found = self._forecast(window)
        bounds = found.bounds and (found.bounds[0].clip(0), found.bounds[1].clip(0))
        return Forecast(found.counts.clip(0), bounds, found.fit)

    def _forecast(self, window: Floats) -> Forecast:
        raise NotImplementedError


class Yesterday(Forecaster):
    def _forecast(self, window: Floats) -> Forecast:
        return Forecast(repeated(window, DAY_H))


class LastWeek(Forecaster):
    def _forecast(self, window: Floats) -> Forecast:
        return Forecast(repeated(window, WEEK_H))


def folded(window: Floats, period_h: int) -> Floats:
    """A row for each period, the latest last. Column 0 is the hour that comes next."""
    return np.concatenate([np.full(-len(window) % period_h, np.nan), window]).reshape(-1, period_h)


def repeated(window: Floats, period_h: int, hours: int = HORIZON_H) -> Floats:
    """The latest count at each hour of the period; else of the day; else the latest of all."""
    known = window[~np.isnan(window)]
    counts = np.full(hours, known[-1] if len(known) else 0.0)
    for period in dict.fromkeys((DAY_H, period_h)) if len(known) else ():
        rows = folded(window, period)
        latest = rows[-1 - np.isnan(rows[::-1]).argmin(axis=0), np.arange(period)]
        latest = np.resize(latest, hours)
        counts = np.where(np.isnan(latest), counts, latest)
    return counts


def filled(window: Floats) -> Floats:
    """Each missing hour is taken from another week of the window, or else another day."""
    week = repeated(window, WEEK_H, WEEK_H)
    return np.where(np.isnan(window), week[np.arange(-len(window), 0) % WEEK_H], window)
