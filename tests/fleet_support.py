"""Synthetic trips, and telematics files, for the tests of trip energy."""

from functools import cache

import numpy as np
from support import write

from predictors.energy import synthetic
from predictors.energy.trips import Row, Trips
from rig.cli.app import app

HEADER = "time [s],speed [m/s],battery_voltage [V],battery_current [A]"


@cache
def fleet(vehicles=4, trips=60, seed=5):
    return Trips.of(
        Row.of(own.drive, f"car {number}", f"{number}/{k}", own.start_s)
        for number in range(vehicles)
        for k, own in enumerate(synthetic.trips_of(number, trips, seed, stops=2))
    )


def table_of(distance_km, energy_kwh, start_s=np.nan, **features):
    """One vehicle's trips, by their columns."""
    starts_s = np.broadcast_to(start_s, len(distance_km))
    return Trips.of(
        Row("car", str(k), starts_s[k], energy_kwh[k], 0.0, 1.0, 0.0, own)
        for k in range(len(distance_km))
        for own in [{"distance": 1000 * distance_km[k], **{n: v[k] for n, v in features.items()}}]
    )


def rows_of(trip, sign=1):
    """Time, speed, voltage and current of a synthetic trip."""
    drive = trip.drive
    current_a = sign * drive.power_w / trip.voltage_v
    return np.column_stack([drive.time_s, drive.speed_mps, trip.voltage_v, current_a]).round(2)


def write_rows(name, rows, header=HEADER):
    return write(name, "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def command(*arguments):
    """In this process, which is much quicker than a new one."""
    return app(list(map(str, arguments)), standalone_mode=False)
