"""From speed over distance to load power over time."""

import numpy as np

from predictors.road_load import RoadLoad
from predictors.route.runs import Floats

CREEP_MPS = 0.5
"""A profile over distance cannot say how long a stop lasts, so no step is taken slower."""


def load_power_w(
    vehicle: RoadLoad, speed_mps: Floats, grade: Floats, step_m: float, at_s: Floats
) -> Floats:
    """At the wheels. The speeds are a step apart from here on, and a grade lies between two.

    Acceleration is constant within a step. After the last, its final speed and grade hold.
    """
    before, after = speed_mps[:-1], speed_mps[1:]
    lasts_s = step_m / np.maximum((before + after) / 2, CREEP_MPS)
    ends_s = lasts_s.cumsum()
    step = np.minimum(ends_s.searchsorted(at_s), len(lasts_s) - 1)
    left_s = ends_s[step] - at_s
    acceleration = ((after - before) / lasts_s)[step] * (left_s >= 0)
    return np.asarray(
        vehicle.power_w(after[step] - acceleration * left_s, acceleration, grade[step])
    )
