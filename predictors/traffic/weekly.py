"""`traffic`: a profile of the week that shrugs off odd days, corrected by the latest hours.

Eighteen days hold only two or three counts for each hour of the week. So days that look alike
around an hour lend each other theirs. No calendar is needed.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from predictors.traffic.base import (
    COVERAGE,
    DAY_H,
    HORIZON_H,
    WEEK_H,
    Floats,
    Forecast,
    Forecaster,
    folded,
    repeated,
)

_OTHER_DAYS = (np.arange(WEEK_H) + DAY_H * np.arange(1, 7)[:, None]) % WEEK_H
_ALIKE, _ODD = 2.0, 1.2
"""In usual changes from week to week: how far days may differ, and a count from the profile."""
_LEVEL_GAIN, _LEVEL_HOURS = 0.3, 72
_CARRIED = 0.8 * 0.9 ** np.arange(HORIZON_H)
"""How much of the last hour's surprise lasts."""
_TRACE = 1e-6


class Weekly(Forecaster):
    least_hours = 2 * DAY_H

    def _forecast(self, window: Floats) -> Forecast:
        weeks = folded(window, WEEK_H)
        changes = np.abs(np.diff(weeks, axis=0))
        if np.count_nonzero(~np.isnan(changes)) < DAY_H:
            return Forecast(repeated(window, WEEK_H))
        usual = float(np.nanmedian(changes)) + 0.001 * float(np.nanmean(window))
        profile = _profile(weeks, repeated(window, DAY_H, WEEK_H), usual)
        # Errors grow with the count, but do not vanish at night.
        sizes = profile + 0.2 * profile.mean() + _TRACE
        ratios = ((weeks[-1] - profile) / (profile + 1))[-_LEVEL_HOURS:]
        level = 0.0 if np.isnan(ratios).all() else min(float(np.nanmedian(ratios)), 1.0)
        surprise = np.clip(np.nan_to_num((weeks[-1, -1] - profile[-1]) / sizes[-1]), -1, 1)
        counts = profile[:HORIZON_H] * (1 + _LEVEL_GAIN * level)
        counts += surprise * sizes[:HORIZON_H] * _CARRIED
        # Repeating a week errs more than the profile does, which makes up for so few samples.
        reach = np.nanquantile(changes / sizes, COVERAGE) * sizes[:HORIZON_H]
        return Forecast(counts, (counts - reach, counts + reach))


def _profile(weeks: Floats, fallback: Floats, usual: float) -> Floats:
    is_known = ~np.isnan(weeks)
    counts, weights = np.nan_to_num(weeks), is_known.astype(np.float64)
    own = np.nanmedian(np.where(is_known.any(axis=0), weeks, fallback), axis=0)
    for _ in range(2):
        misfit = _around(((counts - _pooled(own, counts, weights, usual)) * is_known) ** 2, 9)
        # A count that no other day resembles either is the likelier one to be a holiday's.
        unlike = _around(((counts[:, None] - own[_OTHER_DAYS]) * is_known[:, None]) ** 2, 13)
        weights = is_known / (1 + (misfit + unlike.min(axis=1) / 2) / (_ODD * usual) ** 2)
        own = ((weights * counts).sum(axis=0) + _TRACE * own) / (weights.sum(axis=0) + _TRACE)
    return _pooled(own, counts, weights, usual)


def _pooled(own: Floats, counts: Floats, weights: Floats, usual: float) -> Floats:
    likeness = (1 + _around((own - own[_OTHER_DAYS]) ** 2, 13) / (_ALIKE * usual) ** 2) ** -2
    sums, totals = (
        each + (likeness * each[_OTHER_DAYS]).sum(axis=0)
        for each in ((weights * counts).sum(axis=0), weights.sum(axis=0))
    )
    return np.asarray((sums + _TRACE * own) / (totals + _TRACE))


def _around(values: Floats, hours: int) -> Floats:
    return np.asarray(uniform_filter1d(values, hours, axis=-1, mode="wrap").clip(0))
