"""The least that a trip can cost, by dynamic programming over the whole of it."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from predictors.powertrain.bellman import step_back
from predictors.powertrain.trip import CostToGo, Outcome, Trip
from predictors.speed.base import Floats

_FORBIDDEN_CNY = 1e3
"""For each node past the battery's limits."""


class Optimum:
    def __init__(self, trip: Trip) -> None:
        self._trip, hybrid = trip, trip.hybrid
        # One node lies on the aim, where the cost has a kink.
        low, high = ((limit_as - trip.end_as) / trip.step_a for limit_as in trip.limits_as)
        offsets_as = np.arange(math.ceil(low), math.floor(high) + 1) * trip.step_a
        self._charges_as = trip.end_as + offsets_as
        costs = np.maximum(-offsets_as, 0) * hybrid.shortfall_cny_per_as
        # Those in between are worked out again when needed: all of them would take gigabytes.
        self._costs_at = {trip.seconds: costs}
        for block in reversed(trip.blocks()):
            self._costs_at[block.start] = self._costs_in(block)[0]
        self.cost_cny = self._cost_from(trip.start_as)
        """With at least the aim's charge left at the end."""

    def outcome(self) -> Outcome:
        """The trip as driven by this plan."""
        return self._trip.drive(self._outlooks)

    def cost_at_equal_charge_cny(self, outcome: Outcome) -> float:
        """Charge that is left over, or lacking, counts for what the optimum would make of it."""
        trip = self._trip
        spare_as = float(outcome.soc[-1]) * trip.hybrid.capacity_as - trip.end_as
        # The voltage is constant, so to end with more is to start with less.
        return outcome.cost_cny + self.cost_cny - self._cost_from(trip.start_as - spare_as)

    def _cost_from(self, charge_as: float) -> float:
        charges_as, costs = self._charges_as, self._costs_at[0]
        inside_as = min(max(charge_as, charges_as[0]), charges_as[-1])
        # A long descent leaves more over than the grid reaches.
        edge = slice(0, 2) if charge_as < inside_as else slice(-2, None)
        slope = np.diff(costs[edge])[0] / self._trip.step_a
        return float(np.interp(inside_as, charges_as, costs) + slope * (charge_as - inside_as))

    def _costs_in(self, block: slice) -> list[Floats]:
        """From each node on, at each sample of the block and at the one after it."""
        splits, costs = self._trip.splits(block), [self._costs_at[block.stop]]
        for row in reversed(range(block.stop - block.start)):
            own = splits.cost_cny[row, None], splits.current_a[row, None]
            costs.append(step_back(self._trip, costs[-1][None], *own, (_FORBIDDEN_CNY,) * 2)[0])
        return costs[::-1]

    def _outlooks(self, block: slice) -> Iterator[CostToGo]:
        for costs in self._costs_in(block)[1:]:
            yield partial(self._between_nodes, costs)

    def _between_nodes(self, costs: Floats, charges_as: Floats) -> Floats:
        return np.asarray(np.interp(charges_as, self._charges_as, costs))
