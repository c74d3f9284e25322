"""A trip for the hybrid to drive, and what driving it came to."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from predictors.powertrain.hybrid import J_PER_KWH, Hybrid, Splits
from predictors.speed.base import Floats

MAX_SPEED_MPS = 100.0
BLOCK_S = 256
"""Seconds that are worked on at a time, so that a long trip needs no more memory."""

_LEAST_A, _MOST_A = -160.0, 230.0

CostToGo = Callable[[Floats], Floats]
"""From the charges that a second could end with, in As, to what the rest would cost."""


@dataclass(frozen=True)
class Outcome:
    cost_cny: float
    """Of the fuel and the electricity that were really used."""
    fuel_l: float
    electricity_kwh: float
    soc: NDArray[np.float64]
    """At each sample of the trip."""
    unmet_s: int
    """Seconds in which the trip asked for more than the powertrain gave."""


class Trip:
    """One sample a second. `step_a` is the grid: of currents, and so of charges in As."""

    def __init__(
        self,
        speed_mps: ArrayLike,
        grade: ArrayLike = 0.0,
        *,
        start_soc: float = 0.35,
        end_soc: float = 0.3,
        hybrid: Hybrid | None = None,
        step_a: float = 10.0,
    ) -> None:
        self.hybrid = hybrid = hybrid or Hybrid()
        self.speed_mps = speed = np.asarray(speed_mps, dtype=np.float64)
        if speed.ndim != 1 or len(speed) < 2 or not ((speed >= 0) & (speed <= MAX_SPEED_MPS)).all():
            raise ValueError(f"a trip needs two or more speeds, from 0 to {MAX_SPEED_MPS:g} m/s")
        self.grade = np.broadcast_to(np.asarray(grade, dtype=np.float64), speed.shape)
        if not (abs(self.grade) <= 1).all():
            raise ValueError("a trip's grade must be a fraction from -1 to 1")
        if not hybrid.min_soc <= end_soc <= start_soc <= hybrid.max_soc:
            raise ValueError(
                f"start_soc and end_soc must be from {hybrid.min_soc:g} to {hybrid.max_soc:g}, "
                "and end_soc no higher than start_soc"
            )
        if not 1 <= step_a <= 100:
            raise ValueError(f"step_a is {step_a!r}; use 1 to 100")
        self.seconds = len(speed) - 1
        self.start_as, self.end_as = start_soc * hybrid.capacity_as, end_soc * hybrid.capacity_as
        # Rounding must not put a limit itself out of reach.
        self.limits_as = (
            hybrid.min_soc * hybrid.capacity_as - 1e-6,
            hybrid.max_soc * hybrid.capacity_as + 1e-6,
        )
        self.step_a = step_a
        self.levels = np.arange(math.ceil(_LEAST_A / step_a), math.floor(_MOST_A / step_a) + 1)

    def splits_between(self, start_mps: Floats, end_mps: Floats, grade: Floats) -> Splits:
        return self.hybrid.splits(start_mps, end_mps, grade, self.levels * self.step_a)

    def blocks(self) -> list[slice]:
        starts = range(0, self.seconds, BLOCK_S)
        return [slice(start, min(start + BLOCK_S, self.seconds)) for start in starts]

    def splits(self, block: slice) -> Splits:
        speed = self.speed_mps
        return self.splits_between(speed[block], speed[1:][block], self.grade[block])

    def drive(self, outlooks: Callable[[slice], Iterator[CostToGo]]) -> Outcome:
        """Each second takes the split that costs least, with what its outlook says comes after."""
        hybrid = self.hybrid
        low_as, high_as = self.limits_as
        charges_as, fuel_l, unmet_s = [self.start_as], 0.0, 0
        for block in self.blocks():
            splits = self.splits(block)
            for row, cost_to_go in enumerate(outlooks(block)):
                after_as = charges_as[-1] - splits.current_a[row]
                totals = splits.cost_cny[row] + cost_to_go(after_as)
                totals[(after_as < low_as) | (after_as > high_as)] = np.inf
                best = totals.argmin()
                charges_as.append(after_as[best])
                fuel_l += float(splits.fuel_l[row, best])
                unmet_s += int(splits.is_unmet[row, best])
        used_kwh = float(self.start_as - charges_as[-1]) * hybrid.voltage_v / J_PER_KWH
        cost_cny = fuel_l * hybrid.fuel_cny_per_l + used_kwh * hybrid.electricity_cny_per_kwh
        soc = np.array(charges_as) / hybrid.capacity_as
        return Outcome(cost_cny, fuel_l, used_kwh, soc, unmet_s)
