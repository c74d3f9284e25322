"""A Markov chain on speed and acceleration, followed by Monte Carlo (Liu et al., 2021)."""

import math
import random
from bisect import bisect_right

import numpy as np

from predictors.model_file import Model
from predictors.speed.base import HORIZON_STEPS, KMH_PER_MPS, Floats, require_whole
from predictors.speed.learned import Learned, ModelSource

SPEED_STATES = 131
"""0 to 130 km/h, in steps of 1."""
ACCELERATION_STATES = 121
"""-3 to 3 m/s^2, in steps of 0.05."""
NO_ACCELERATION = ACCELERATION_STATES // 2

_ACCELERATION_STEP_MPS2 = 0.05
# A little over a half: signals on a bus land exactly between two states, where float32 and
# float64 would round apart.
_HALF = 0.503
_MAX_PATHS = 1000


def speed_state(speed_mps: float) -> int:
    """Not yet limited to the grid."""
    return math.floor(speed_mps * KMH_PER_MPS + _HALF)


def acceleration_state(change_mps: float) -> int:
    state = math.floor(change_mps / _ACCELERATION_STEP_MPS2 + _HALF) + NO_ACCELERATION
    return min(max(state, 0), ACCELERATION_STATES - 1)


def on_grid(state: int) -> int:
    return min(max(state, 0), SPEED_STATES - 1)


class Chain:
    def __init__(self, model: Model, seed: int, paths: int) -> None:
        require_whole("seed", seed, 0, 2**32 - 1)
        require_whole("paths", paths, 1, _MAX_PATHS)
        self._random, self._paths = random.Random(seed), paths
        # For each state, the row of the transition matrix that stands for it.
        rows = model.array("chain.row", SPEED_STATES, ACCELERATION_STATES).astype(np.int64)
        # Each is a row's number, a change of speed state, the next acceleration state, a count.
        transitions = model.array("chain.transitions", None, 4).astype(np.int64)
        row, change, acceleration, count = transitions.T
        is_sound = (acceleration >= 0) & (acceleration < ACCELERATION_STATES) & (count > 0)
        if not (is_sound.all() and (abs(change) < SPEED_STATES).all() and np.isin(rows, row).all()):
            raise model.damaged("its Markov chain leads off the grid")
        by_row: dict[int, tuple[list[int], list[tuple[int, int]]]] = {}
        for own, *move, times in transitions.tolist():
            totals, moves = by_row.setdefault(own, ([], []))
            totals.append(times + (totals[-1] if totals else 0))
            moves.append((move[0], move[1]))
        self._rows = [[by_row[own] for own in line] for line in rows.tolist()]

    def changes_mps(self, previous_mps: float, speed_mps: float) -> list[float]:
        """The mean of the paths. Each takes ten draws, whatever the state."""
        start = speed_state(speed_mps), acceleration_state(speed_mps - previous_mps)
        sums = [0] * HORIZON_STEPS
        for _ in range(self._paths):
            speed, acceleration = start
            for ahead in range(HORIZON_STEPS):
                totals, moves = self._rows[on_grid(speed)][acceleration]
                drawn = bisect_right(totals, int(self._random.random() * totals[-1]))
                change, acceleration = moves[drawn]
                speed = max(speed + change, 0)
                sums[ahead] += speed - start[0]
        return [total / self._paths / KMH_PER_MPS for total in sums]


class Markov(Learned):
    name = "markov"

    def __init__(
        self,
        *,
        quantity: str = "speed",
        model: ModelSource = None,
        seed: int = 0,
        paths: int = 1,
        precision: str = "float64",
    ) -> None:
        super().__init__(quantity, model, precision)
        self._chain = Chain(self.model, seed, paths)

    def _forecast(self, window: Floats) -> Floats:
        changes = self._chain.changes_mps(*window[-2:].tolist())
        return np.asarray(window[-1] + np.array(changes, dtype=window.dtype))
