"""The public files that are kept beside the repository give the results listed with them."""

import gzip

import numpy as np
import pytest

from rig.cli.inspection import describe
from rig.errors import InputError
from rig.sources.trip import Trip


def inspect(path, **units):
    return describe(path, None, {}, {}, units)


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("awkward/relative_times.asc", {"frames": 3, "duration_s": 0.2, "rate_hz": 10}, None),
        ("awkward/no_header.asc", {"frames": 3}, "the header is missing"),
        ("awkward/gap_and_cut_off.log", {"frames": 3, "duration_s": 90.1}, "line 4 is cut off"),
        ("awkward/german_excel.csv", {"rows": 4, "duration_s": 3, "max_speed_kmh": 10.8}, "1252"),
        ("cycles/as_published/uddscol.txt", {"duration_s": 1369, "distance_km": 11.99}, None),
        ("cycles/as_published/hwycol.txt", {"duration_s": 765, "distance_km": 16.51}, None),
        ("cycles/advisor/NEDC.csv", {"rows": 1185, "max_speed_kmh": 120}, None),
        ("cycles/NREL2VAIL.csv", {"distance_km": 139.72}, "of up to 14.17 s"),
        (
            "traffic/i94_longest_gap_free.csv",
            {"rows": 1915, "duration_s": 1914 * 3600},
            "the limit is 7",
        ),
    ],
)
def test_listed_figures(data, name, expected, warning):
    found = inspect(data / name)
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.005)
    assert warning in found["warnings"][0] if warning else found["warnings"] == []


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("awkward/no_unit.csv", r"unit of speed .* is unknown.*--unit speed=UNIT"),
        ("routes/twizy/T1_07_01_2021.csv.gz", "--unit speed=UNIT"),
        ("routes/shuttle_1.csv.gz", "gz:104: time steps back .* split the file into trips"),
        ("routes/shuttle_3.csv.gz", "gz:308: time steps back .* split the file into trips"),
        ("routes/ved_repeated_routes.csv", "no column is recognised as time"),
    ],
)
def test_what_is_no_trip_as_it_stands_is_refused_with_the_mend(data, name, said):
    with pytest.raises(InputError, match=said):
        inspect(data / name)


def test_every_log_and_dbc_is_inspected(data):
    folders = [data / "log_formats", data / "dbc", *(data / "can_logs").iterdir()]
    paths = [path for folder in folders for path in folder.iterdir() if path.suffix != ".csv"]
    found = {path.name: inspect(path) for path in paths}
    assert len(found) == 50
    for name, own in found.items():
        assert own["kind"] == ("dbc" if name.endswith(".dbc") else "log"), name
        assert not own.get("unreadable"), name
    for name in ("vw_mqb.dbc", "mazda_3_2019.dbc", "mazda_2017.dbc", "tesla_can.dbc"):
        assert found[name]["warnings"][0].split(":")[1].isdigit()
        sound = [message for message in found[name]["message_list"] if not message["defects"]]
        assert len(sound) > 0.85 * found[name]["messages"]


def test_every_advisor_cycle_reads_as_numpy_reads_it(data):
    paths = list((data / "cycles" / "advisor").iterdir())
    assert len(paths) == 17
    for path in paths:
        time_s, speed_mps = np.loadtxt(path, delimiter=",", skiprows=1).T
        speed = Trip(path).channel("speed")
        assert np.array_equal([speed.time_s, speed.values], [time_s - time_s[0], speed_mps]), path


def test_the_leaf_trips_and_their_gaps(data):
    trips = map(Trip, (data / "ev_trips" / "ved_leaf").iterdir())
    has_gap = [len(trip.timeline.gaps) > 0 for trip in trips if trip.channel("speed")]
    assert (len(has_gap), sum(has_gap)) == (504, 157)


def test_the_hole_in_the_traffic_counts(data):
    found = inspect(data / "traffic" / "Metro_Interstate_Traffic_Volume.csv")
    assert any(gap["duration_s"] // 86_400 == 307 for gap in found["gaps"])
    assert any("time(s) repeat" in warning for warning in found["warnings"])


def test_every_twizy_drive_reads_once_its_unit_is_given(data):
    paths = list((data / "routes" / "twizy").iterdir())
    assert len(paths) == 4
    for path in paths:
        rows = [line.split(",") for line in gzip.decompress(path.read_bytes()).decode().split("\n")]
        speeds = [float(row[3]) for row in rows[1:] if len(row) > 3]
        found = inspect(path, speed="km/h")
        assert (found["rows"], found["rate_hz"]) == (len(speeds), 1)
        assert found["max_speed_kmh"] == pytest.approx(max(speeds))


def test_three_runs_of_one_bus_line_are_about_as_long(data):
    found = [inspect(path) for path in (data / "routes" / "gpx").iterdir()]
    assert [own["distance_km"] for own in found] == pytest.approx([14.5] * 3, rel=0.03)
    for own in found:
        assert own["derived"]["speed"] == "derived from GPS positions"
        assert 50 < own["max_speed_kmh"] < 75
