"""Which way a logger counts the current that leaves the battery."""

from dataclasses import dataclass

import numpy as np

from predictors.energy.drive import J_PER_KWH, MOVING_MPS, Drive, Floats
from predictors.energy.physics import ElectricCar, middles

_CLEAR, _LEAST_CHANGES = 0.3, 15
_LEAST_KM, _LEAST_KWH_PER_KM = 1.0, 0.03


@dataclass(frozen=True)
class Sign:
    factor: int
    """By which voltage times current becomes the power drawn. 0 if the trip does not tell."""
    is_sure: bool = False


def detect(drive: Drive, voltage_v: Floats) -> Sign:
    """The drive's power is voltage times current, as logged.

    Two witnesses hold downhill too: a car draws more as it speeds up, and a battery's voltage
    sags under load. Where neither speaks, the trip's net energy gives a guess.
    """
    assert drive.power_w is not None
    even, used_j = drive.each_second(), drive.used_j()
    logged_j = np.diff(np.interp(even.time_s, drive.time_s, used_j))
    is_moving = middles(even.speed_mps) > MOVING_MPS
    is_known = ~np.isnan(drive.power_w)
    votes = {
        _vote(logged_j[is_moving], ElectricCar().wheel_power_w(even)[is_moving]),
        _vote(np.diff(drive.power_w[is_known]), -np.diff(voltage_v[is_known])),
    } - {0}
    if votes:
        return Sign(votes.pop(), True) if len(votes) == 1 else Sign(0)
    distance_km = float(middles(even.speed_mps) @ np.diff(even.time_s)) / 1000
    net_kwh = float(logged_j[is_moving].sum()) / J_PER_KWH
    is_telling = distance_km >= _LEAST_KM and abs(net_kwh) >= _LEAST_KWH_PER_KM * distance_km
    return Sign(int(np.sign(net_kwh)) * is_telling)


def _vote(one: Floats, other: Floats) -> int:
    for own in (one, other):
        if np.count_nonzero(np.abs(np.diff(own)) > 1e-6) < _LEAST_CHANGES:
            return 0
    correlation = float(np.corrcoef(one, other)[0, 1])
    # Over a few samples, chance alone gives a large correlation.
    return int(np.sign(correlation)) * (abs(correlation) >= max(_CLEAR, 4 / len(one) ** 0.5))
