"""The synthetic fleet as telematics files."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from predictors.energy.synthetic import SyntheticTrip, share_of, trips_of, vehicle_name
from rig.errors import InputError


def write_fleet(
    folder: Path, vehicles: int, trips: int, seed: int, *, as_parquet: bool, trips_a_file: int = 250
) -> int:
    """Returns the number of files."""
    if trips < vehicles:
        raise InputError(f"{vehicles} vehicles need as many trips at least; raise --trips")
    files = 0
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; choose another folder")
        (folder / "README.txt").write_text(
            f"Synthetic: no real vehicle drove these trips.\nMade with: rig make-fleet DIR "
            f"--vehicles {vehicles} --trips {trips} --seed {seed}\n",
            encoding="utf-8",
        )
        for number in range(vehicles):
            name, count = vehicle_name(number), share_of(trips, vehicles, number)
            own = trips_of(number, count, seed)
            for part in range(1, -(-count // trips_a_file) + 1):
                table = pa.concat_tables(_table(name, trip) for trip in islice(own, trips_a_file))
                path = folder / f"{name}-{part}.{'parquet' if as_parquet else 'csv'}"
                (pyarrow.parquet.write_table if as_parquet else pyarrow.csv.write_csv)(table, path)
                files += 1
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror or error})") from None
    return files


def _table(vehicle: str, trip: SyntheticTrip) -> Any:
    drive, known = trip.drive, trip.drive.conditions
    assert drive.power_w is not None
    return pa.table(
        {
            "vehicle": [vehicle] * len(drive.time_s),
            "unix_time [s]": (trip.start_s + drive.time_s).astype(np.int64),
            "speed [km/h]": (drive.speed_mps * 3.6).round(1),
            "battery_voltage [V]": trip.voltage_v.round(1),
            "battery_current [A]": (drive.power_w / trip.voltage_v).round(1),
            "elevation [m]": known["elevation"].round(1),
            "headwind [m/s]": -known["tailwind"].round(1),
            "ambient_temperature [degC]": (known["temperature"] - 273.15).round(1),
            "dewpoint [degC]": (known["dewpoint"] - 273.15).round(1),
            "humidity [%]": (100 * known["humidity"]).round(),
            "precipitation [mm/h]": known["precipitation"].round(1),
        }
    )
