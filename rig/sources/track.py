"""Speed from GPS positions."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rig.frames import Floats

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3  # both of WGS 84
_LONGEST_HOLD_S = 10.0
_FASTEST_MPS = 150.0
_JUMP_MPS = 15.0
"""A step this much faster than those around it is a fault of the receiver."""


@dataclass(frozen=True)
class TrackSpeed:
    time_s: Floats
    speed_mps: Floats
    faults_s: Floats
    """The times of positions that were not believed."""


def track_speed(time_s: Floats, latitude: Floats, longitude: Floats) -> TrackSpeed | None:
    """Positions are in radians. None if there are fewer than two."""
    has_fix = (latitude != 0) | (longitude != 0)  # a receiver without a fix gives zeros
    if has_fix.sum() < 2:
        return None
    fixes_s, steps_m = time_s[has_fix], _steps_m(latitude[has_fix], longitude[has_fix])
    knots_s, along_m, period_s = _without_held_positions(fixes_s, steps_m)
    speeds_mps = np.diff(along_m) / np.diff(knots_s)
    around_mps = np.median(sliding_window_view(np.pad(speeds_mps, 3, "reflect"), 7), axis=1)
    # Only over a short step: in a long one, a vehicle can start, drive fast and stop.
    jumps = speeds_mps > np.minimum(around_mps + _JUMP_MPS + np.diff(knots_s), _FASTEST_MPS)
    if jumps.all():
        return None
    speeds_mps[jumps] = np.interp(knots_s[1:][jumps], knots_s[1:][~jumps], speeds_mps[~jumps])
    along_m = np.concatenate([[0.0], np.cumsum(speeds_mps * np.diff(knots_s))])
    # The mean speed over a window. Samples inside a long step keep a stop from becoming a ramp.
    half_s = max(period_s, 1.0)
    long = np.flatnonzero(np.diff(knots_s) > 2 * half_s)
    at_s = np.unique(np.concatenate([knots_s, knots_s[long] + half_s, knots_s[long + 1] - half_s]))
    starts_s, ends_s = np.clip([at_s - half_s, at_s + half_s], knots_s[0], knots_s[-1])
    covered_m = np.interp(ends_s, knots_s, along_m) - np.interp(starts_s, knots_s, along_m)
    faults_s = np.union1d(time_s[~has_fix], knots_s[1:][jumps])
    return TrackSpeed(at_s, covered_m / (ends_s - starts_s), faults_s)


def _steps_m(latitude: Floats, longitude: Floats) -> Floats:
    """On the ellipsoid's tangent plane, which is exact enough for steps of many kilometres."""
    middle = (latitude[1:] + latitude[:-1]) / 2
    bulge = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    north = np.diff(latitude) * (1 - _ECCENTRICITY_SQUARED) / bulge
    east = np.diff(np.unwrap(longitude)) * np.cos(middle)
    return np.asarray(np.hypot(north, east) * _EQUATOR_RADIUS_M / np.sqrt(bulge))


def _without_held_positions(time_s: Floats, steps_m: Floats) -> tuple[Floats, Floats, float]:
    """The times of new positions, the distance up to each, and the usual time between them.

    A logger that is faster than its receiver repeats each position, which is not a stop.
    """
    along_m = np.concatenate([[0.0], np.cumsum(steps_m)])
    new = np.flatnonzero(np.concatenate([[True], steps_m > 0]))
    waits_s = np.diff(time_s[new])
    period_s = min(float(np.median(waits_s)), _LONGEST_HOLD_S) if len(waits_s) else 1.0
    # A position that stays for longer is one: it lasts until a period before the next.
    ends = np.append(new[1:] - 1, len(time_s) - 1)
    ends_s = np.minimum(time_s[ends], np.append(time_s[new[1:]], time_s[-1]) - period_s)
    stops = ends_s - time_s[new] > period_s / 2
    if len(new) == 1:
        return time_s[[0, -1]], np.zeros(2), period_s
    knots_s = np.concatenate([time_s[new], ends_s[stops]])
    order = np.argsort(knots_s)
    return knots_s[order], np.concatenate([along_m[new], along_m[new][stops]])[order], period_s
