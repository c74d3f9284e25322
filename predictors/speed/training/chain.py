"""Counts a Markov chain's transitions, which is the maximum-likelihood estimate."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from predictors.speed import markov
from predictors.speed.base import Floats

Arrays = dict[str, NDArray[Any]]


def count_transitions(trips: Sequence[Floats]) -> Arrays:
    counts: Counter[tuple[int, int, int]] = Counter()
    for trip in trips:
        # The paper takes acceleration from the next sample, which a forecaster does not have.
        states = [
            (markov.speed_state(speed), markov.acceleration_state(speed - previous))
            for previous, speed in pairwise(trip.tolist())
        ]
        for (speed, acceleration), (next_speed, next_acceleration) in pairwise(states):
            row = markov.on_grid(speed) * markov.ACCELERATION_STATES + acceleration
            if abs(next_speed - speed) < markov.SPEED_STATES:
                counts[row, next_speed - speed, next_acceleration] += 1
    transitions = np.array([(*key, count) for key, count in sorted(counts.items())], np.int32)
    is_unseen = np.ones((markov.SPEED_STATES, markov.ACCELERATION_STATES), dtype=bool)
    is_unseen.flat[transitions[:, 0]] = False
    # Most states are never seen. Each moves as the nearest seen one on the grid does.
    nearest = distance_transform_edt(is_unseen, return_distances=False, return_indices=True)
    rows = np.ravel_multi_index(tuple(nearest), is_unseen.shape)
    return {"chain.row": rows.astype(np.int16), "chain.transitions": transitions}
