"""Hourly counts from tables and from a fleet's GPS records."""

import numpy as np
import pytest
from support import write

from rig import InputError
from rig.sources.counts import Selection, read_counts
from rig.sources.local_time import hour_text

NAN = np.nan


def read(header, *rows, **choice):
    path = write("c.csv", "\n".join([header, *rows, ""]))
    return read_counts([path], {}, {}, Selection(**choice))


def has(counts, first, values):
    np.testing.assert_array_equal(counts.values, values)
    return hour_text(counts.first_hour) == first


def test_repeated_missing_and_unordered_hours_are_handled_and_reported():
    pairs = [(0, 10), (1, 20), (1, 20), (5, 60), (2, 30), (2, 40), (6, -1), (7, 80), (8, 0)]
    counts = read("time,volume", *(f"2024-05-06 {hour:02}:00,{n}" for hour, n in pairs))
    assert has(counts, "2024-05-06 00:00", [10, 20, 35, NAN, NAN, 60, NAN, 80, 0])
    expected = {"missing_hours": 3, "longest_gap_hours": 2, "repeated_hours": 2, "clock_changes": 0}
    assert counts.report == {"hours": 9, **expected}
    assert "2 hour(s) are repeated, 1 with different counts" in "".join(counts.warnings)


@pytest.mark.parametrize(
    ("day", "times", "zone", "values"),
    [
        ("2024-03-10", "00:00 01:00 03:00 04:00", None, [1, 2, NAN, 3, 4]),
        ("2024-03-10", "06:00Z 07:00Z 08:00Z 09:00Z", "America/Chicago", [1, 2, NAN, 3, 4]),
        ("2024-11-03", "00:00 01:00 01:00 02:00", "America/Chicago", [1, 2.5, 4]),
        ("2024-10-27", "00:00+02:00 01:00+02:00 02:00+02:00 02:00+01:00", None, [1, 2, 3.5]),
    ],
)
def test_hours_follow_the_local_clock_through_its_changes(day, times, zone, values):
    rows = (f"{day}T{time},{n}" for n, time in enumerate(times.split(), 1))
    counts = read("time,count", *rows, zone=zone)
    assert has(counts, f"{day} 00:00", values)
    assert counts.report["clock_changes"] == 1


def test_quarter_hours_add_up_and_an_hour_that_lacks_one_is_missing():
    rows = (f"2024-05-06 0{n // 4}:{n % 4 * 15:02},{n}" for n in range(12) if n != 5)
    assert has(read("time,count", *rows), "2024-05-06 00:00", [6, NAN, 38])


def test_a_table_like_the_papers_has_dates_hours_and_cities():
    header = "Date,Hour,City ID,Vehicles Volume"
    rows = [
        f"2015-11-20,{hour},0{city},{100 * city + hour}" for city in (1, 2) for hour in range(4)
    ]
    counts = read(header, *rows, site="2", start="2015-11-20T01:00", end="2015-11-20T03:00")
    assert has(counts, "2015-11-20 01:00", [201, 202])
    with pytest.raises(InputError, match=r"2 sites.*--option site=NAME"):
        read(header, *rows)


def test_a_fleet_counts_each_vehicle_once_an_hour_and_an_outage_is_not_zero():
    seen = [("06 08:05", "a", 48), ("06 08:40", "a", 48), ("06 08:59", "b", 48.001)]
    seen += [("06 08:30", "c", 48.1), ("06 10:00", "b", 48), ("07 12:00", "a", 48)]
    rows = [f"2024-05-{time},{vehicle},{latitude},11" for time, vehicle, latitude in seen]
    for area, first in ((None, 3), ("48,11,500", 2)):
        counts = read("time,vehicle,lat,lon", *rows, area=area)
        assert has(counts, "2024-05-06 08:00", [first, 0, 1, *[NAN] * 25, 1])


@pytest.mark.parametrize(
    ("lines", "choice", "message"),
    [
        ("time,cars;2024-05-06 00:00,1", {}, "--column count=HEADER"),
        ("time,count;2024-05-06 00:00,1;2024-05-07 00:00,1", {}, "1440 min apart"),
        ("time,count;2024-05-06 00:00,974;2024-05-06 01:00,1.011", {}, r"csv:3.*thousands mark"),
        ("time_s,count;0,1;3600,1", {}, "has no date"),
        ("time,count;2024-05-06 00:00,1", {"zone": "Chicago"}, "unknown zone"),
        ("time,count;2024-05-06 00:00,1", {"start": "2025-01-01"}, "nothing to count"),
        ("time,lat,lon;2024-05-06 00:00,48,11", {}, "only one vehicle"),
        ("time,lat,lon;2024-05-06 00:00,48,11", {"area": "48,11"}, "LATITUDE,LONGITUDE,RADIUS"),
    ],
)
def test_bad_input_is_named(lines, choice, message):
    with pytest.raises(InputError, match=message):
        read(*lines.split(";"), **choice)
