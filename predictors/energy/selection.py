"""The two-step selection of features, and the four sets that Table IV compares."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from predictors.energy.features import NOT_IN_POOL, PERIODS
from predictors.energy.trips import Trips

MIN_SPEARMAN, MAX_PEARSON = 0.05, 0.8
_LEAST_KNOWN_SHARE = 0.9
_SET_2 = (
    *("distance", "duration", "speed_mean", "acceleration_q95", "acceleration_q05"),
    *("temperature_mean", *PERIODS),
)


@dataclass(frozen=True)
class Selection:
    spearman: dict[str, float]
    """Of the features that were kept, strongest first."""
    dropped: dict[str, str]
    """Each with its reason."""

    def fields(self) -> dict[str, Any]:
        return {"kept": self.spearman, "dropped": self.dropped}


def select(trips: Trips) -> Selection:
    pool = [name for name in trips.features if name not in NOT_IN_POOL]
    dropped = {name: why for name in pool if (why := _unusable(trips, name))}
    names = [name for name in pool if name not in dropped]
    if not names:
        raise ValueError("the trips are all alike, so no feature says anything of their energy")
    table = trips.table(names)
    table = np.where(np.isnan(table), np.nanmedian(table, axis=0), table)
    ranks = rankdata(np.column_stack([table, trips.energy_kwh]), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        spearman = np.nan_to_num(np.corrcoef(ranks, rowvar=False)[-1, :-1])
    pearson = np.atleast_2d(np.corrcoef(table, rowvar=False))
    kept: list[int] = []
    for k in np.argsort(-np.abs(spearman), kind="stable").tolist():
        twin = next((other for other in kept if abs(pearson[k, other]) > MAX_PEARSON), None)
        if abs(spearman[k]) < MIN_SPEARMAN:
            dropped[names[k]] = f"Spearman {spearman[k]:.3f} with energy"
        elif twin is not None:
            dropped[names[k]] = f"Pearson {pearson[k, twin]:.2f} with {names[twin]}"
        else:
            kept.append(k)
    if not kept:
        raise ValueError("no feature correlates with the energy of these trips")
    return Selection({names[k]: round(float(spearman[k]), 4) for k in kept}, dropped)


def feature_set(trips: Trips, number: int) -> list[str]:
    """1: distance. 2: the set of the paper's reference 35. 3: the ten strongest of 4: selected."""
    if number > 2:
        return list(select(trips).spearman)[: 10 if number == 3 else None]
    return ["distance", *(k for k in _SET_2[1:] if number == 2 and not _unusable(trips, k))]


def _unusable(trips: Trips, name: str) -> str:
    values = trips.table([name])[:, 0]
    known = values[~np.isnan(values)]
    if len(known) < _LEAST_KNOWN_SHARE * len(values):
        return f"known for only {len(known)} of {len(values)} trips"
    return "" if np.ptp(known) > 1e-12 * np.abs(known).max() else "the same for every trip"
