"""A synthetic fleet from a seed: made-up cars, drivers, hills and weather."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from predictors.energy.drive import Drive, Floats
from predictors.energy.features import DAY_S
from predictors.energy.physics import ElectricCar, middles
from predictors.road_load import RoadLoad

_FIRST_DAY = 19_723
"""2024-01-01."""
_TRIPS_A_DAY = 3
_LOSSY_SHARE, _MISMATCHED_SHARE, _LOADED_SHARE = 0.04, 0.02, 0.01


@dataclass(frozen=True)
class SyntheticTrip:
    start_s: float
    drive: Drive
    voltage_v: Floats


def vehicle_name(number: int) -> str:
    return f"synthetic-{number + 1:02}"


def share_of(trips: int, vehicles: int, number: int) -> int:
    return trips // vehicles + (number < trips % vehicles)


def trips_of(number: int, count: int, seed: int, stops: float = 5.0) -> Iterator[SyntheticTrip]:
    """One vehicle's, with `stops` stretches of road on average. More trips change no earlier one.

    Unlike in equations 5 and 6, the motor has losses that grow with load, braking recovers little
    at low speed, and the cabin follows the driver's mood. Some trips lose samples or current.
    """
    random = np.random.default_rng([seed, number])
    body = RoadLoad(random.normal(1600, 90), random.normal(0.66, 0.04), random.normal(0.01, 0.001))
    car = ElectricCar(body, random.uniform(0.84, 0.92), random.uniform(0.5, 0.75), 0.0)
    pace, cabin_wpk = random.uniform(0.8, 1.25), random.uniform(30, 110)
    first_day, mood = _FIRST_DAY + int(random.integers(365)), 0.0
    for k in range(count):
        day = first_day + k // _TRIPS_A_DAY
        start_s = day * DAY_S + round(3600 * (7 + 5 * (k % _TRIPS_A_DAY) + random.uniform(0, 2)))
        drive = _road(random, _speeds(random, pace, stops), day)
        load_kg = random.exponential(60) + 900 * (random.random() < _LOADED_SHARE)
        loaded = replace(car, body=replace(body, mass_kg=body.mass_kg + load_kg))
        mood = 0.8 * mood + random.normal(0, 0.15)
        off_k = abs(float(drive.conditions["temperature"][0]) - 291)
        power_w = _battery_w(loaded, drive) + 250 + cabin_wpk * math.exp(mood) * max(off_k - 2, 0)
        power_w = power_w * random.normal(1, 0.02) + random.normal(0, 150, len(power_w))
        yield _as_logged(random, start_s, replace(drive, power_w=power_w))


def _speeds(random: np.random.Generator, pace: float, stops: float) -> Floats:
    knots_s, knots_mps = [0.0, 2.0], [0.0, 0.0]
    for _ in range(1 + min(random.poisson((stops - 1) * random.gamma(3, 1 / 3)), 30)):
        cruise_mps = random.choice([8.0, 13.0, 19.0, 28.0], p=[0.3, 0.4, 0.22, 0.08]) * pace**0.5
        steps_s = [
            cruise_mps / (1.1 * pace),
            random.uniform(1, 4) * cruise_mps,
            cruise_mps / (1.4 * pace),
            random.uniform(2, 25),
        ]
        knots_s += (knots_s[-1] + np.cumsum(steps_s)).tolist()
        knots_mps += [cruise_mps, cruise_mps * random.uniform(0.85, 1.1), 0.0, 0.0]
    time_s = np.arange(math.ceil(knots_s[-2]) + 3.0)
    ripple = 1 + 0.04 * np.sin(time_s / random.uniform(2, 6) + random.uniform(0, 7))
    return np.asarray(np.interp(time_s, knots_s, knots_mps) * ripple)


def _road(random: np.random.Generator, speed_mps: Floats, day: int) -> Drive:
    along_m, steady = np.append(0, np.cumsum(middles(speed_mps))), np.ones(len(speed_mps))
    lengths_m, heights_m = np.array([300.0, 1200.0]), random.uniform(0, [4, 25])
    phases = along_m[:, None] / lengths_m + random.uniform(0, 7, 2)
    ambient_k = (
        284 - 12 * math.cos(2 * math.pi * (day - _FIRST_DAY - 15) / 365) + random.normal(0, 3)
    )
    humidity = random.uniform(0.3, 1)
    conditions = {
        "elevation": 200 + np.sin(phases) @ heights_m,
        "grade": np.cos(phases) @ (heights_m / lengths_m),
        "tailwind": random.exponential(2.5) * np.cos(along_m / 900 + random.uniform(0, 7)),
        "temperature": ambient_k * steady,
        "dewpoint": (ambient_k - 20 * (1 - humidity)) * steady,
        "humidity": humidity * steady,
        "precipitation": random.exponential(1.5) * (humidity > 0.85) * steady,
    }
    return Drive(np.arange(float(len(speed_mps))), speed_mps, None, conditions)


def _battery_w(car: ElectricCar, drive: Drive) -> Floats:
    known = {name: float(own[0]) for name, own in drive.conditions.items()}
    rolling = car.body.rolling_coefficient * (1 + 0.05 * known["precipitation"])
    air = 353 / known["temperature"]
    car = replace(car, body=replace(car.body, rolling_coefficient=rolling, air_density_kgpm3=air))
    power_w = car.power_w(drive)
    power_w *= np.where(power_w < 0, np.minimum(middles(drive.speed_mps) / 5, 1), 1)
    return np.asarray(middles(np.pad(power_w + 1e-6 * power_w**2, 1, "edge")))


def _as_logged(random: np.random.Generator, start_s: float, drive: Drive) -> SyntheticTrip:
    assert drive.power_w is not None
    count, fate = len(drive.time_s), random.random()
    is_kept, power_w = np.full(count, True), drive.power_w.copy()
    if fate < _LOSSY_SHARE:
        is_kept[1:-1] = random.random(count - 2) > 0.3
    elif fate < _LOSSY_SHARE + _MISMATCHED_SHARE:
        power_w[count // 4 :] = 0
    conditions = {name: own[is_kept] for name, own in drive.conditions.items()}
    logged = Drive(drive.time_s[is_kept], drive.speed_mps[is_kept], power_w[is_kept], conditions)
    return SyntheticTrip(start_s, logged, random.uniform(350, 395) - 3e-4 * power_w[is_kept])
