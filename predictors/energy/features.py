"""A trip as a few numbers: the pool of Table I, and the summary that an ECU is given."""

import math
from dataclasses import replace

import numpy as np

from predictors.energy.drive import Drive, Floats
from predictors.energy.physics import ElectricCar, air_speed_mps, middles
from predictors.road_load import GRAVITY_MPS2

SUMMARY = ("distance", "duration", "air_speed_rms", "rise", "braking", "temperature_mean")
"""In m, s, m/s, m, J/kg and K. With them equations 5 and 6 are a plain sum."""
PERIODS = tuple(
    f"{day}_{hours}" for day in ("weekday", "weekend") for hours in ("morning", "evening", "quiet")
)
NOT_IN_POOL = frozenset(["air_speed_rms", "rise", "braking", *PERIODS])
DAY_S = 86_400

_STATISTICS = ("mean", "variance", "q95", "q05")


def features_of(drive: Drive, start_s: float = math.nan) -> dict[str, float]:
    """As far as its conditions allow. `start_s` is local time, counted from 1970."""
    even = drive.each_second()
    speed, known = even.speed_mps, even.conditions
    acceleration = np.diff(speed) / np.diff(even.time_s)
    elements = {"speed": speed, "speed2": speed**2, "speed3": speed**3}
    if "elevation" in known:
        elements["elevation"] = known["elevation"]
    if "grade" in known:
        elements |= {"grade_cos": 1 / np.hypot(1, known["grade"]), "grade_tan": known["grade"]}
    if "tailwind" in known:
        relative = speed - known["tailwind"]
        elements |= {"wind": relative, "wind2": relative**2}
    found = summary_of(even)
    for name, row in zip(elements, _statistics(np.array(list(elements.values()))), strict=True):
        found |= {f"{name}_{key}": value for key, value in zip(_STATISTICS, row, strict=True)}
    spread = zip(_STATISTICS[1:], _statistics(acceleration[None])[0][1:], strict=True)
    found |= {f"acceleration_{key}": value for key, value in spread}
    for name, is_so in (("speeding_up", acceleration > 0), ("slowing_down", acceleration < 0)):
        found[f"{name}_mean"] = float(acceleration[is_so].mean()) if is_so.any() else 0.0
    for name in ("dewpoint", "humidity", "precipitation"):
        if name in known:
            found[f"{name}_mean"] = float(known[name].mean())
    return found | _period(start_s)


def summary_of(even: Drive) -> dict[str, float]:
    """Of a drive with even steps."""
    # A logger's jitter would count as braking and speeding up again.
    smooth_mps = even.speed_mps.copy()
    smooth_mps[1:-1] = middles(middles(even.speed_mps))
    drive, car = replace(even, speed_mps=smooth_mps), ElectricCar()
    step_s = float(drive.time_s[1])
    steps_m, air_mps = middles(smooth_mps) * step_s, air_speed_mps(drive)
    distance_m = float(steps_m.sum())
    grade = middles(drive.conditions.get("grade", np.zeros_like(smooth_mps)))
    gained_jpkg = (smooth_mps[-1] ** 2 - smooth_mps[0] ** 2) / 2 * (1 + car.body.rotating_share)
    drag = float(air_mps * np.abs(air_mps) @ steps_m)
    found = {
        "distance": distance_m,
        "duration": drive.duration_s,
        "air_speed_rms": math.sqrt(max(drag, 0) / distance_m) if distance_m else 0.0,
        "rise": float(grade / np.hypot(1, grade) @ steps_m + gained_jpkg / GRAVITY_MPS2),
        "braking": float(np.maximum(-car.wheel_power_w(drive), 0).sum())
        * step_s
        / car.body.mass_kg,
    }
    if "temperature" in drive.conditions:
        found["temperature_mean"] = float(drive.conditions["temperature"].mean())
    return found


def _statistics(rows: Floats) -> list[list[float]]:
    columns = [rows.mean(axis=1), rows.var(axis=1), *np.quantile(rows, [0.95, 0.05], axis=1)]
    return [list(row) for row in np.column_stack(columns).tolist()]


def _period(start_s: float) -> dict[str, float]:
    """The six flags of the paper's feature set 2. It does not give its rush hours."""
    if math.isnan(start_s):
        return {}
    day, hour = start_s // DAY_S, start_s % DAY_S / 3600
    hours = "morning" if 7 <= hour < 9 else "evening" if 17 <= hour < 19 else "quiet"
    own = f"{'weekend' if (day + 3) % 7 >= 5 else 'weekday'}_{hours}"
    return {name: float(name == own) for name in PERIODS}
