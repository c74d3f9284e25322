import gzip
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, write

from rig import bundled, units
from rig.errors import InputError
from rig.sources import table
from rig.sources.trip import Trip

CLEAN = "time_s,speed_kmh\n0,0\n1.5,3.6\n3,36\n"


def trip_of(content, **options):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Trip(Path("t.csv"), **options)


@pytest.mark.parametrize(
    ("name", "duration_s", "distance_km", "top_kmh"),
    [
        ("udds", 1369, 11.99, 91.25),
        ("hwfet", 765, 16.51, 96.40),
        ("us06", 600, 12.89, 129.23),
        ("wltc", 1800, 23.27, 131.3),
        ("nedc", 1179, 11.01, 120),
    ],
)
def test_bundled_cycles_have_their_published_figures(name, duration_s, distance_km, top_kmh):
    trip = Trip(bundled.files("cycle")[name])
    assert trip.duration_s == duration_s
    assert trip.channel("distance").values[-1] / 1000 == pytest.approx(distance_km, abs=0.005)
    assert trip.channel("speed").values.max() * 3.6 == pytest.approx(top_kmh, abs=0.005)


@pytest.mark.parametrize(("name", "file"), [("udds", "uddscol.txt"), ("hwfet", "hwycol.txt")])
def test_bundled_cycles_equal_the_epa_files_as_downloaded(data, name, file):
    published = Trip(data / "cycles" / "as_published" / file).channel("speed")
    assert (published.values == Trip(bundled.files("cycle")[name]).channel("speed").values).all()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        "sep=;\nTime zone;UTC\n\nZeit [s];Geschwindigkeit [km/h];\n0;0;\n1,5;3,6;\n;;\n3;36;\n",
        '"Time (ms)","Vehicle Speed (kph)"\n"0","0"\n"1,500","3.6"\n"3,000","36"\n',
        "time,speed\ns,km/h\n0,0\n1.5,3.6\n3,36\n",
        "time_s,speed_kmh\n[s],[km/h]\n0,0\n1.5,3.6\n3,36\n",
        "# t_s, v in m/s\n10,0\n# a note\n11.5,1\n13,10\n",
        "cycSecs,cycMps\n0,0\n1.5,1\n3,10\n",
        "note,time_s,speed_kmh,temperature\nstart,0,0,?\n,1.5,3.6,?\n,3,36,\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content):
    trip = trip_of(content)
    speed = trip.channel("speed")
    assert speed.time_s.tolist() == [0, 1.5, 3]
    assert speed.values == pytest.approx([0, 1, 10])
    assert trip.warnings == []


def test_german_excel():
    trip = Trip(FIXTURES / "awkward" / "german_excel.csv")
    assert trip.channel("speed").values * 3.6 == pytest.approx([0, 3.6, 7.2, 10.8])
    assert trip.channel("ambient_temperature").values[0] == pytest.approx(277.65)
    assert "Windows-1252" in trip.warnings[0]


def test_one_stray_byte_does_not_garble_a_utf8_header():
    trip = trip_of("time_s,Höhe [m],note\n0,5,".encode() + b"\xe9\n1,6,\n")
    assert trip.channel("elevation").values.tolist() == [5, 6]


def test_a_missing_unit_is_refused_and_the_mend_works():
    path = FIXTURES / "awkward" / "no_unit.csv"
    with pytest.raises(InputError, match=r"unit of speed .* unknown.*--unit speed=UNIT"):
        Trip(path)
    speed = Trip(path, given_units={"time": "s", "speed": "mph"}).channel("speed")
    assert speed.values[-1] == pytest.approx(17.8816)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("0,0\n1,1\n", "no header"),
        ("time_s,speed_kmh\n0,0\n", "at least two rows"),
        ("time_s,speed [knots]\n0,0\n1,1\n", "'knots' is not one of m/s"),
        ("time_s,speed [m]\n0,0\n1,1\n", "'m' is not one of m/s"),
        ("time_s,speed_kmh [m/s]\n0,0\n1,1\n", "'kmh or m/s'"),
        ("time_s,speed_kmh,v [mph]\n0,0,0\n1,1,1\n", "could each be the speed"),
        ("time_s,speed_kmh\n0,0\n2,1\n1,1\n", r"t\.csv:4: time steps back"),
        ("time_s,speed_kmh\n0,0\n1,fast\n", r"t\.csv:3: 'fast'"),
        ("time_s,speed_kmh\n0,0\n1,inf\n", r"t\.csv:3: 'inf'"),
        ("time_s,speed_kmh\n#DIV/0!,0\n1,1\n2,2\n", r"t\.csv:2: '#DIV/0!'"),
        ("time_s,speed_kmh\n0,0,0\n1,3,6\n", "3 cells, but the header has 2"),
        ("time_s speed_kmh elevation_m\n0 0 100\n1 100\n", r"t\.csv:3: a cell is missing"),
        ("time_s;speed_kmh\n0;0\n1;1,234\n", "decimals or thousands"),
        ("time_s;speed_kmh\n0;0,5\n1;1.5\n", r"t\.csv:3: '1.5'"),
        ("time_s,speed_kmh\n0,0\n1700000000,1\n", "the limit is 7"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is damaged"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        trip_of(content).channel("speed")


def test_unpacking_stops_at_the_size_limit(monkeypatch):
    monkeypatch.setattr(table, "MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        trip_of(gzip.compress(b"0" * 2**22))


def test_holes_and_repeats_are_bridged_with_a_warning():
    trip = trip_of("time_s,speed_mps\n0,0\n1,\n2,9\n2,4\n3,4\n60,4\n")
    assert trip.channel("speed").at(np.array([1.0, 2.0]), "linear").tolist() == [2, 4]
    assert [warning.split(":")[1] for warning in trip.warnings] == ["7", "5", "3"]


def test_a_short_row_is_pointed_out():
    assert "t.csv:3: 1 row(s) have fewer" in trip_of("t_s,mph,pedal\n0,0,5\n1,5\n").warnings[0]


def test_a_coarse_odometer_does_not_flatten_the_grade():
    rows = [f"{t},20,{t},{t // 50}" for t in range(200)]
    trip = trip_of("\n".join(["time_s,speed_mps,elevation_m,odometer_km", *rows]))
    assert trip.channel("grade").values == pytest.approx(0.05)


def test_linear_and_hold():
    speed = trip_of("time_s,speed_mps\n0,0\n2,10\n").channel("speed")
    at_s = np.array([0, 0.5, 1.999, 2])
    assert speed.at(at_s, "linear") == pytest.approx([0, 2.5, 9.995, 10])
    assert speed.at(at_s, "hold").tolist() == [0, 0, 0, 10]


def test_grade_from_elevation_is_rise_over_run_even_through_a_stop():
    speed = np.r_[np.full(50, 20.0), np.zeros(20), np.full(50, 10.0)]
    distance = np.r_[0, np.cumsum((speed[1:] + speed[:-1]) / 2)]
    rows = [
        f"{t},{v},{500 + 0.05 * x}" for t, (v, x) in enumerate(zip(speed, distance, strict=True))
    ]
    trip = trip_of("\n".join(["time_s,speed_mps,elevation_m", *rows]))
    assert trip.channel("grade").values == pytest.approx(0.05)


def test_derived_grade_adds_up_to_the_climb_of_a_real_drive(data):
    trip = Trip(data / "cycles" / "NREL2VAIL.csv")
    elevation_m = trip.channel("elevation").values
    climb_m = np.trapezoid(trip.channel("grade").values, trip.channel("distance").values)
    assert climb_m == pytest.approx(elevation_m[-1] - elevation_m[0], rel=0.01)


def test_a_slope_in_degrees_becomes_its_tangent():
    assert trip_of("time_s,slope [deg]\n0,45\n1,0\n").channel("grade").values[0] == pytest.approx(1)


def test_columns_can_be_named_and_a_misspelt_one_is_caught():
    path = write("t.csv", "tick,v_veh\n0,0\n500,36\n")
    named = {"columns": {"time": "tick", "speed": "v_veh"}}
    trip = Trip(path, given_units={"time": "ms", "speed": "km/h"}, **named)
    assert (trip.duration_s, trip.channel("speed").values[1]) == (0.5, 10)
    with pytest.raises(InputError, match="did you mean 'v_veh'"):
        Trip(path, columns={"time": "tick", "speed": "v_vhe"})


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [(212, "°F", "degC", 100), (60, "mph", "km/h", 96.56064), (5, "%", "fraction", 0.05)],
)
def test_unit_conversions(value, source, target, expected):
    assert units.conversion(source, target)(np.array(value)) == pytest.approx(expected)
