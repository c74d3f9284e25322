"""Channels that follow from others."""

import numpy as np

from rig.frames import Floats

GRADE_WINDOW_M = 200.0
"""Logged elevation is off by metres, which over a shorter run would swamp the road's slope."""


def acceleration(time_s: Floats, speed_mps: Floats) -> Floats:
    """The slope from each sample to the next: held, it agrees with speed resampled linearly."""
    return np.append(np.diff(speed_mps) / np.diff(time_s), 0.0)


def distance(time_s: Floats, speed_mps: Floats) -> Floats:
    steps_m = np.diff(time_s) * np.abs(speed_mps[1:] + speed_mps[:-1]) / 2
    return np.concatenate([[0.0], np.cumsum(steps_m)])


def grade(distance_m: Floats, elevation_m: Floats) -> Floats:
    """Rise over run across a window of road centred on each sample."""
    distance_m = np.maximum.accumulate(distance_m)
    # Elevation drifts while the vehicle stands; one mean per place keeps that from being a cliff.
    places_m, place = np.unique(distance_m, return_inverse=True)
    heights_m = np.bincount(place, elevation_m) / np.bincount(place)
    start_m = np.maximum(distance_m - GRADE_WINDOW_M / 2, places_m[0])
    end_m = np.minimum(distance_m + GRADE_WINDOW_M / 2, places_m[-1])
    rise_m = np.interp(end_m, places_m, heights_m) - np.interp(start_m, places_m, heights_m)
    return np.asarray(rise_m / np.maximum(end_m - start_m, GRADE_WINDOW_M / 2))
