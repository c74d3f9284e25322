"""Telematics files: where trips end, their energy and its sign, and a folder of them."""

import gzip
import json
import math
from pathlib import Path

import numpy as np
import pytest
from fleet_support import HEADER, command, rows_of, write_rows
from support import write

from predictors.energy import synthetic
from rig.errors import InputError
from rig.sources.fleet import read_fleet

TRIP = next(synthetic.trips_of(0, 1, seed=3))
STEADY = [(t, 10, 400, 18) for t in range(201)]
"""2 km at 7.2 kW, so 0.4 kWh."""


def read(*entries, columns=None, units=None, **options):
    return read_fleet(map(str, entries), columns or {}, units or {}, **options)


def spells(*parts):
    """Each is a start, an end and a speed."""
    return [(t, speed, 400, 18) for start, end, speed in parts for t in range(start, end + 1)]


def test_energy_is_the_integral_of_voltage_times_current():
    trips = read(write_rows("a.csv", STEADY), discharge="positive").trips
    assert trips.energy_kwh == pytest.approx([0.4])
    assert trips.features["distance"] == pytest.approx([2000])


@pytest.mark.parametrize(
    ("rows", "durations_s"),
    [
        (spells((0, 100, 10), (101, 279, 0), (280, 300, 10)), [300]),
        (spells((0, 100, 10), (101, 280, 0), (281, 300, 10)), [101, 20]),
        (spells((0, 100, 10), (281, 300, 10)), [100, 19]),
        (spells((0, 100, 10), (101, 200, 0), (290, 300, 10)), [101, 10]),
        (spells((0, 500, 0), (501, 600, 10), (601, 620, 0)), [120]),
        (spells((0, 100, 10), (0, 50, 10)), [100, 50]),
    ],
    ids=["3 min", "longer", "silence", "both", "parked before", "time restarts"],
)
def test_a_stop_or_a_silence_of_over_three_minutes_ends_a_trip(rows, durations_s):
    trips = read(write_rows("a.csv", rows), discharge="positive").trips
    assert trips.features["duration"].tolist() == durations_s


def test_a_trip_column_is_believed_unless_a_stop_is_given():
    rows = [(*row, 7) for row in spells((0, 100, 10), (101, 400, 0), (401, 500, 10))]
    path = write_rows("a.csv", rows, f"{HEADER},Trip")
    assert read(path, discharge="positive").trips.name.tolist() == ["a.csv"]
    names = read(path, discharge="positive", stop_s=180).trips.name.tolist()
    assert names == ["a.csv (trip 7)", "a.csv (trip 7, part 2)"]


@pytest.mark.parametrize(("header", "meter"), [("Trip [km]", 1), ("Trip", 0.01)])
def test_a_trip_meter_is_no_trip_column(header, meter):
    path = write_rows("a.csv", [(*row, row[0] * meter) for row in STEADY], f"{HEADER},{header}")
    assert read(path, discharge="positive").trips.name.tolist() == ["a.csv"]


def test_a_vehicle_that_never_moves_is_not_dropped_in_silence():
    rows = [(name, t, speed) for name, speed in (("a", 5), ("b", 0)) for t in range(3)]
    (warning,) = read(write_rows("a.csv", rows, "vehicle,time_s,speed_mps")).warnings
    assert warning.startswith("a.csv:5: 1 vehicle(s) or trip(s) have a single time or never move")


def test_two_vehicles_taken_for_one_and_a_starter_battery_get_warnings():
    rows = [(t, speed, 13.8, 18, name) for t in range(9) for name, speed in (("a", 5), ("b", 9))]
    path = write_rows("a.csv", rows, f"{HEADER},driver")
    merged, starter = read(path, discharge="positive").warnings
    assert "9 row(s) repeat a time with another speed" in merged
    assert "the battery has 13.8 V" in starter


def test_inspect_lists_the_trips_of_several_vehicles(capsys):
    rows = [(*row, name) for name in "ab" for row in rows_of(TRIP, -1)]
    command("inspect", write_rows("a.csv", rows, f"{HEADER},Kennzeichen"), "--json")
    found = json.loads(capsys.readouterr().out)
    command("inspect", "a.csv")
    assert "Energy kWh" in capsys.readouterr().out
    assert (found["kind"], found["vehicles"], found["discharge"]) == ("fleet", 2, "negative")
    assert found["trip_list"][1]["energy_kwh"] == pytest.approx(
        read("a.csv").trips.energy_kwh[1], 1e-3
    )


def test_interleaved_vehicles_and_late_rows_are_sorted_out_and_ordered_by_date():
    def rows(vehicle, day):
        return [(vehicle, f"2024-03-{day} 08:00:{s:02}", 36) for s in range(60)]

    mixed = rows("b", 15) + rows("007", 16) + rows("007", 14)
    np.random.default_rng(0).shuffle(mixed)
    trips = read(write_rows("a.csv", mixed, "VIN,timestamp,speed_kmh")).trips
    assert trips.vehicle.tolist() == ["007", "007", "b"]
    assert (trips.start_s // 86400).tolist() == [19796, 19798, 19797]
    assert trips.features["distance"] == pytest.approx([590] * 3)
    assert trips.features["weekday_morning"].tolist() == [1, 0, 1]
    assert trips.features["weekend_morning"].tolist() == [0, 1, 0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("voltage", ["sags", "constant"])
def test_the_sign_is_detected(sign, voltage):
    rows = rows_of(TRIP, sign)
    if voltage == "constant":
        rows[:, 2], rows[:, 3] = 400, rows[:, 2] * rows[:, 3] / 400
    fleet = read(write_rows("a.csv", rows))
    expected_kwh = np.trapezoid(TRIP.drive.power_w, TRIP.drive.time_s) / 3.6e6
    assert fleet.trips.energy_kwh == pytest.approx([expected_kwh], rel=1e-3)
    assert (fleet.discharge["positive"], fleet.warnings) == (sign == 1, [])


def test_a_descent_that_charges_the_battery_keeps_its_negative_energy():
    rows = rows_of(TRIP)
    rows[:, 3] -= 40
    assert read(write_rows("a.csv", rows)).trips.energy_kwh[0] < -0.1


def test_a_sign_that_the_data_hardly_show_is_never_guessed_in_silence():
    (warning,) = read(write_rows("steady.csv", STEADY)).warnings
    assert "taken as positive, only since" in warning
    with pytest.raises(InputError, match=r"short.csv: .* --option discharge=positive"):
        read(write_rows("short.csv", STEADY[:20]))
    fleet = read("short.csv", write_rows("long.csv", rows_of(TRIP, -1)))
    assert fleet.trips.energy_kwh[1] == pytest.approx(-0.038)
    assert "take that of the others" in fleet.warnings[-1]
    assert "the data say otherwise" in read("long.csv", discharge="positive").warnings[0]


def test_loss_and_mismatch_are_equations_1_and_2():
    rows = [(t, 10, 400, 0 if t < 40 else 18) for t in range(100) if not 50 <= t < 70]
    trips = read(write_rows("a.csv", rows), discharge="positive").trips
    assert (trips.loss[0], trips.mismatch[0]) == pytest.approx((0.2, 0.5))
    blank = [(t, 10, 400, "" if 50 <= t < 70 else 18) for t in range(100)]
    assert read(write_rows("b.csv", blank), discharge="positive").trips.loss == pytest.approx([0.2])


def test_a_logger_that_writes_on_change_loses_only_its_long_silences():
    time_s = np.cumsum([0, *[0.3, 1.1, 0.7, 4.9] * 10, 30]).round(1)
    path = write_rows("a.csv", [(t, 10, 400, 18) for t in time_s])
    assert read(path, discharge="positive").trips.loss == pytest.approx([0.3])


def test_wind_from_the_east_is_a_headwind_for_a_car_that_goes_east():
    header = "time_s,speed_mps,lat,lon,wind speed [km/h],wind direction [deg],dew point [degF]"
    rows = [(t, 10, 48, 11 + t * 1.3e-4, 18, 90, 50) for t in range(60)]
    features = read(write_rows("a.csv", rows, header)).trips.features
    assert features["wind_mean"] == pytest.approx([15])
    assert features["dewpoint_mean"] == pytest.approx([283.15])


def test_columns_without_units_say_how_to_give_them_and_then_work():
    path = write_rows("a.csv", STEADY, "time_s,speed_mps,voltage,current")
    with pytest.raises(InputError, match="--unit battery_voltage=UNIT"):
        read(path)
    units = {"battery_voltage": "V", "battery_current": "mA"}
    assert read(path, units=units, discharge="positive").trips.energy_kwh == pytest.approx([4e-4])


def test_a_loggers_code_for_no_value_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"a.csv:4: no road vehicle has a power of"):
        read(write_rows("a.csv", [*STEADY[:2], (2, 10, 65535, 65535)]))


def test_a_folder_is_read_in_natural_order_and_a_bad_file_costs_only_itself():
    for name in ("van/trip10.csv", "van/trip2.csv", "car/x.csv", ".git/y.csv", "runs/z/a.csv"):
        write_rows(f"fleet/{name}", STEADY)
    write("fleet/runs/z/campaign.json", "{}")
    write("fleet/README.txt", "Notes")
    write("fleet/van/bad.csv", "nothing")
    Path("fleet/car/y.csv.gz").write_bytes(gzip.compress(Path("fleet/car/x.csv").read_bytes()))
    fleet = read("fleet", discharge="positive")
    assert fleet.trips.name.tolist() == [
        "car/x.csv",
        "car/y.csv.gz",
        "van/trip2.csv",
        "van/trip10.csv",
    ]
    assert fleet.trips.vehicles == ["car", "van"]
    assert [problem.partition(":")[0] for problem in fleet.unread] == ["fleet/van/bad.csv"]
    assert "each subfolder counts as one" in fleet.warnings[0]


def test_a_trip_in_two_exports_counts_once():
    rows = [("a", 1_700_000_000 + t, 10) for t in range(50)]
    for name in ("monday", "week"):
        write_rows(f"fleet/{name}.csv", rows, "vehicle,unix time,speed_mps")
    fleet = read("fleet")
    assert (len(fleet.trips), math.isnan(fleet.trips.energy_kwh[0])) == (1, True)
    assert fleet.warnings == ["1 trip(s) are there twice and count once: week.csv is monday.csv"]
