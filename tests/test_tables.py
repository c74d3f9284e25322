"""Clock times, workbooks, Parquet, GPX and speed from positions."""

import csv
import gzip
import io
import lzma
import math
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import FIXTURES, write

import rig
from rig.errors import InputError
from rig.sources import delimited, grid, table
from rig.sources.summary import describe_table
from rig.sources.table import read_table
from rig.sources.track import track_speed
from rig.sources.trip import Trip

HEADER = ["time_s", "speed_kmh"]
NOON = datetime(2024, 3, 5, 12)


def trip_of(text, **options):
    return Trip(write("t.csv", text), **options)


def timed(*times, **options):
    return trip_of("time;speed_kmh\n" + "".join(f"{cell};36\n" for cell in times), **options)


def assert_is_the_ramp(trip):
    speed = trip.channel("speed")
    assert speed.time_s.tolist() == [0, 1.5, 3]
    assert speed.values == pytest.approx([0, 1, 10])


@pytest.mark.parametrize(
    ("first", "second", "step_s"),
    [
        ("11:59:59", "12:00:00,25", 1.25),
        ("9:59:59:500", "10:00:01:000", 1.5),
        ("11:59:59 AM", "12:00:01 PM", 2),
        ("00:59.5", "01:01.0", 1.5),
        ("23:59:59", "25:00:00", 3601),
        ("2024-02-28T23:59:59", "2024-03-01T00:00:00", 86401),
        ("2024-10-27T02:59:59+02:00", "2024-10-27T02:00:00+01:00", 1),
        ("2024-03-05T12:00:00Z", "2024-03-05T08:30:01.123456789-0330", 1.123457),
        ("27.10.2024 02:59:59 MESZ", "27.10.2024 02:00:01 MEZ", 2),
        ("01.02.24 23:59", "02.02.24 00:01", 120),
        ("01/02/2024 10:00:00", "01/02/2024 10:00:05", 5),
        ("01/02/2024 23:59:59", "02/02/2024 00:00:01", 2),
        ("2/1/2024 11:59:59 PM", "2/2/2024 12:00:01 AM", 2),
        ("31-Dec-2023 23:59:59.9", "01-Jan-2024 00:00:00.0", 0.1),
        ("31. März 2024, 23:59:59", "1. April 2024, 00:00:00", 1),
        ("Tue Mar 05 12:00:00 GMT+01:00 2024", "Tue Mar 05 12:00:07 GMT+01:00 2024", 7),
        ("20240305T115959", "20240305T120001", 2),
    ],
)
def test_clock_times_and_dates(first, second, step_s):
    trip = timed(first, second)
    assert (trip.duration_s, trip.warnings) == (step_s, [])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("12:30", "12:31"), "--unit time=hh:mm or --unit time=mm:ss"),
        (("12:00:00", "12:00:01", "12:61:00"), r"t\.csv:4: .*not a time that a clock shows"),
        (("12:00:00", "soon"), r"t\.csv:3: .*'soon' is not a clock time"),
        (("0:00:00", "-0:00:01"), r"t\.csv:3: .*is not a clock time"),
        (("12:00:00", "", "12:00:02"), r"t\.csv:3: the row has no time"),
        (("12:00:00", "11:59:00"), "steps back from '12:00:00' to '11:59:00'"),
        (("13/01/2024 1:00", "01/13/2024 1:00"), r"t\.csv:3: .*no date in the order dmy"),
        (("2024-03-05 12:00:00Z", "2024-03-05 12:00:01"), "differs from the rows above"),
        (("27.10.24 2:59:58", "27.10.24 2:59:59", "27.10.24 2:00:00"), "summer time"),
        (("2024-01-01", "2024-02-01"), "31 days, and the limit is 7; split it"),
    ],
)
def test_times_that_are_wrong_or_read_two_ways(times, message):
    with pytest.raises(InputError, match=message):
        timed(*times)


def test_the_form_of_a_time_can_be_given():
    assert timed("12:30", "12:31", given_units={"time": "hh:mm"}).duration_s == 60
    assert timed("12:30", "12:31", given_units={"time": "mm:ss"}).duration_s == 1
    assert trip_of("time,speed\nmm:ss,mph\n0:59,0\n1:01,0\n").duration_s == 2


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (("23:59:59", "00:00:01"), "the clock starts again"),
        (("59:59.0", "00:01.0"), "the clock starts again"),
        (("2024-03-05 12:00:02", "2024-03-05 12:00:00"), "the newest row is first"),
    ],
)
def test_a_clock_that_rolls_over_or_runs_backwards(times, warning):
    trip = timed(*times)
    assert trip.duration_s == 2
    assert warning in trip.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Uhrzeit;Tempo [km/h]\n5.3.24;23:59:58;0\n;23:59:59,5;3,6\n6.3.24;00:00:01;36\n",
        ",speed_kmh\n2024-03-05 12:00:00,0\n2024-03-05 12:00:01.5,3.6\n2024-03-05 12:00:03,36\n",
        "unix_time,v_kmh\n1700000000100,0\n1700000001600,3.6\n1700000003100,36\n",
        "t_s,v_kmh\n1700000000.1,0\n1700000001.6,3.6\n1700000003.1,36\n",
        "Time;11:13:45\nMass;1500;Cd;0,3\nt_s;v_kmh;x\n0;0;\n1,5;3,6;\n3;36;\n",
        "# time [s] speed [km/h]\n0 0\n1,5 3,6\n3 36\n",
        "time [s],speed [km/h]\ns,km/h\n--,--\n0,0\ntime [s],speed [km/h]\ns,km/h\n1.5,3.6\n3,36\n",
        "time,speed\n0 s,0 km/h\n1.5 s,3.6 km/h\n3 s,36 km/h\n",
        't_s,Speed (OBD)(km/h),note\n0,0,"two\nlines"\n1.5,3.6,\n3,36,5" wheel\n',
        "t_s,GPS speed [mph],speed [km per h]\n0,9,0\n1.5,9,3.6\n3,9,36\n",
        "timeMs,speedKph,PedalA\n0,0,1\n1500,3.6,1\n3000,36,1\n",
        "Time.s.,Speed.km.h.\n0,0\n1.5,3.6\n3,36\n",
        "Time (sec.),Speed <km/h>\n0,0\n1.5,3.6\n3,36\n",
        "time-s,SpeedMph,speed_kmh\n0,9,0\n1.5,9,3.6\n3,9,36\n",
        "time,v_kmh\n0 days 23:59:58,0\n0 days 23:59:59.5,3.6\n1 days 00:00:01,36\n",
        "GPS Time, Device Time,GPS Speed (Meters/second),Speed (OBD)(km/h)\n"
        "9:00:00,12:00:00,9,0\n9:00:00,12:00:01.5,9,3.6\n9:00:02,12:00:03,9,36\n",
    ],
)
def test_more_files_as_people_save_them(text):
    trip = trip_of(text)
    assert_is_the_ramp(trip)
    assert trip.warnings == []


@pytest.mark.parametrize(
    ("end", "warning"),
    [
        ("End of data\n", "t.csv:5: 1 row(s) with no number"),
        ("Average,13.2\nMax,36\n", "t.csv:5: 2 row(s) with no number, or with totals"),
        ("1", "t.csv:5: the file is cut"),
        ("4,3\0\0\0", "t.csv:5: the file is cut"),
    ],
)
def test_what_follows_the_last_row_is_pointed_out(end, warning):
    trip = trip_of(f"t_s,v_kmh\n0,0\n1.5,3.6\n3,36\n{end}")
    assert_is_the_ramp(trip)
    assert [text[: len(warning)] for text in trip.warnings] == [warning]


def test_a_rare_name_counts_only_where_it_is_clear():
    text = "t_s,v_kmh,height,incline [%],Neigung [%]\n0,0,5,1,1\n1,1,6,1,1\n"
    assert trip_of(text).channel("grade") is None
    assert trip_of(text, given_units={"elevation": "km"}).channel("elevation").values[0] == 5000


def test_a_row_for_each_signal_loses_no_value():
    trip = trip_of("t_s,v_mps,pedal\n0,1,\n0,,5\n1,2,\n1,,6\n")
    assert [trip.channel(name).values.tolist() for name in ("speed", "pedal")] == [[1, 2], [5, 6]]


def test_the_text_is_parsed_once_whatever_is_read(monkeypatch):
    monkeypatch.setattr(grid, "_CHUNK_CELLS", 100)
    monkeypatch.setattr(delimited, "_BLOCK_LENGTH", 1000)
    trip = trip_of("t_s,a,b\n" + "".join(f"{n},{2 * n},{3 * n}\n" for n in range(999)))
    monkeypatch.delattr(csv, "reader")
    assert trip.channel("a").values.tolist() == list(range(0, 1998, 2))
    assert trip.channel("b").values.tolist() == list(range(0, 2997, 3))
    assert list(trip.columns.table.lines) == list(range(2, 1001))


def test_a_table_need_not_be_a_trip():
    path = write("t.csv", "site,day,count\nA,01/02/2024,5\nB,01/03/2024,7\n")
    counts = read_table(path, lambda row: "count" in row, [])
    assert (counts.texts(0), counts.numbers(2, []).tolist()) == (["A", "B"], [5, 7])
    assert counts.times(1, [], form="dmy").tolist() == [datetime(2024, 2, 1), datetime(2024, 3, 1)]
    with pytest.raises(InputError, match="its day or its month first"):
        counts.times(1, [])


def test_hourly_counts_read_as_numpy_reads_them(data):
    path = data / "traffic" / "i94_longest_gap_free.csv"
    theirs = np.loadtxt(path, "M8[us]", delimiter=",", skiprows=1, usecols=0)
    assert (read_table(path, lambda row: False, []).times(0, []) == theirs).all()


def test_a_real_drive_with_date_and_time_apart_and_garbled_dates(data):
    trip = Trip(data / "routes" / "twizy" / "T1_03_29_2021.csv.gz", given_units={"speed": "km/h"})
    assert trip.duration_s == len(trip.channel("speed").values) - 1 == 6188
    assert "3264: 10 cell(s) such as '90/02/2032' are no dates" in trip.warnings[0]


def workbook(*sheets, formats=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cell, form in (formats or {}).items():
        sheet[cell].number_format = form
    book.save("t.xlsx")
    return Path("t.xlsx")


@pytest.mark.parametrize(
    "times",
    [
        [0, 1.5, 3],
        ["0", "1,5", "3"],
        [NOON + timedelta(seconds=s) for s in (0, 1.5, 3)],
        [time(12), time(12, 0, 1, 500_000), time(12, 0, 3)],
        [timedelta(hours=24, seconds=s - 1) for s in (0, 1.5, 3)],
    ],
)
def test_a_workbook_with_a_cover_a_title_and_a_row_of_units(times):
    rows = [[None, *row] for row in zip(times, [0, 3.6, 36], strict=True)]
    head = [["Fahrt 12", date(2024, 3, 5)], [], [None, "Zeit", "v"], [None, "s", "km/h"]]
    trip = Trip(workbook([["Notes"], [1, 2]], head + rows))
    assert_is_the_ramp(trip)
    assert trip.warnings == []


def test_excels_percentages_dates_and_errors():
    day = date(2024, 3, 5)
    rows = [["Date", "Time", "Grade", "SOC [%]", "x", "y"]]
    rows += [[day, time(12, 0, n), 0.05, 0.8, 1.234, "#DIV/0!"] for n in range(2)]
    formats = dict.fromkeys(["C2", "C3", "D2", "D3"], "0.0%")
    trip = Trip(workbook([HEADER, [0, 0], [1, 1]], rows, formats=formats))
    assert "sheet 'Sheet' was read, and not 'Sheet1'" in trip.warnings[0]
    trip = Trip(workbook(rows, formats=formats))
    values = [trip.channel(name).values[0] for name in ("grade", "battery_soc", "x")]
    assert (values, trip.duration_s, trip.warnings) == (pytest.approx([0.05, 0.8, 1.234]), 1, [])
    with pytest.raises(InputError, match=r"t\.xlsx:2: '#DIV/0!'"):
        trip.channel("y")


@pytest.mark.parametrize(
    "times",
    [
        pa.array([0, 1.5, 3], pa.float32()),
        pa.array(["0", "1.5", "3"]),
        pa.array([10**18, 10**18 + 15 * 10**8, 10**18 + 3 * 10**9], pa.timestamp("ns", "CET")),
        pa.array([0, 1500, 3000], pa.duration("ms")),
        pa.array([0, 1500, 3000], pa.time32("ms")),
        pa.array(["12:00:00", "12:00:01.5", "12:00:03"]).dictionary_encode(),
    ],
    ids=lambda times: str(times.type),
)
def test_parquet_of_any_type_of_time(times):
    columns = {"nested": [{"a": 1, "b": [2]}] * 3, "time_s": times, "speed_kmh": [0, 3.6, 36]}
    pq.write_table(pa.table(columns | {"pedal": [1, None, 3]}), "t.parquet", row_group_size=2)
    trip = Trip(Path("t.parquet"))
    assert_is_the_ramp(trip)
    assert trip.channel("pedal").values.tolist() == [1, 3]
    with pytest.raises(InputError, match="is not a number"):
        trip.channel("nested")


def gpx(points, inner=""):
    """Along the equator, where a degree of longitude is 111,319.49 m."""
    rows = [
        f'<trkpt lat="0" lon="{(179.999 + metres / 111_319.49 + 180) % 360 - 180:.9f}">'
        f"<ele>{100 + 0.04 * metres:.3f}</ele>"
        f"<time>{(NOON + timedelta(seconds=time_s)).isoformat()}Z</time>{inner}</trkpt>"
        for time_s, metres in points
    ]
    head = '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>'
    return "\n".join([head, *rows, "</trkseg></trk></gpx>"])


STEADY = [(n, 20 * n) for n in range(40)]


def test_a_gpx_track_across_the_date_line_gives_speed_and_grade_and_drives_a_run():
    trip = Trip(write("t.gpx", gpx(STEADY)))
    assert trip.channel("speed").values == pytest.approx(20, abs=1e-3)
    assert trip.channel("grade").values == pytest.approx(0.04, abs=1e-4)
    assert trip.warnings == []
    assert rig.run_scenario("udds", source="t.gpx", duration_s=5)["verdict"] == "pass"


def test_a_speed_in_the_track_comes_first_and_a_cut_off_track_reads():
    text = gpx(STEADY, '<extensions><x:speed xmlns:x="x">19.125</x:speed></extensions>')
    trip = Trip(write("t.gpx", text[:-40]))
    assert trip.channel("speed").values.tolist() == [19.125] * 39
    assert trip.warnings == ["t.gpx:42: the file is cut off; its whole points count"]


@pytest.mark.parametrize(
    "points",
    [
        [(n / 10, 20 * (n // 10)) for n in range(391)],
        [(n, 20 * n + 500 * (n == 9)) for n in range(40)],
    ],
    ids=["held between fixes", "one wild fix"],
)
def test_a_receivers_habits_do_not_show_in_the_speed(points):
    assert Trip(write("t.gpx", gpx(points))).channel("speed").values == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize("logs_at_rest", [True, False])
def test_a_stop_stays_a_stop(logs_at_rest):
    rest = [(n, 780) for n in range(40, 100)] if logs_at_rest else [(99, 780)]
    trip = Trip(write("t.gpx", gpx(STEADY + rest + [(100 + n, 800 + m) for n, m in STEADY])))
    assert trip.channel("speed").at(np.arange(41.0, 99), "linear").max() == 0
    assert trip.channel("distance").values[-1] == pytest.approx(1580, abs=0.1)


def test_a_degree_of_latitude_has_its_textbook_length_and_zeros_are_no_fix():
    trip = trip_of("t_s,lat,lon,v_x\n0,0,0,1\n1,44.995,7,1\n101,45.005,7,1\n")
    assert trip.channel("speed").values == pytest.approx(111_132 * 0.01 / 100, rel=1e-5)
    assert "t.csv:2: 1 position(s) are at 0, 0" in trip.warnings[0]
    assert "if one of 'v_x' holds it" in trip.warnings[1]


def test_speed_from_real_positions_agrees_with_the_cars_own(data):
    errors = []
    for path in sorted((data / "ev_trips" / "ved_leaf").glob("*.csv.gz"))[::25]:
        trip = Trip(path)
        north, east, speed = map(trip.channel, ("latitude", "longitude", "speed"))
        track = track_speed(north.time_s, north.values, east.values)
        ours = np.interp(speed.time_s, track.time_s, track.speed_mps)
        errors.append(math.dist(ours, speed.values) / math.sqrt(len(ours)))
    assert np.median(errors) < 1.5


def test_the_description_of_a_table():
    found = describe_table(FIXTURES / "awkward" / "german_excel.csv")
    keys = ("kind", "format", "rows", "duration_s", "max_speed_kmh", "distance_km", "rate_hz")
    assert [found[key] for key in keys] == ["table", "csv", 4, 3, 10.8, 0.0045, 1]
    assert found["columns"][0] == {"header": "Zeit [s]", "channel": "time", "unit": "s"}
    with pytest.raises(InputError, match="--unit speed=UNIT"):
        describe_table(FIXTURES / "awkward" / "no_unit.csv")
    path = write("t.csv", "t_s\tx\talt\n0\t1\t5\n1\t1\t5\n2\t1\t5\n62\t1\t5\n")
    found = describe_table(path, {"speed": "x"}, {"speed": "mph"})
    assert found["gaps"] == [{"start_s": 2, "duration_s": 60}]
    assert found["columns"][1] == {"header": "x", "channel": "speed", "unit": "mph"}
    assert "the unit of elevation" in found["warnings"][1]


def repacked(part, change):
    packed = io.BytesIO()
    source = zipfile.ZipFile(workbook([HEADER, [0, 0], [1, 1]]))
    with source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, change(content) if part in name else content)
    return packed.getvalue()


def parquet_of(**columns):
    packed = io.BytesIO()
    pq.write_table(pa.table(columns), packed, compression="zstd", use_dictionary=False)
    return packed.getvalue()


ENTITIES = b'<!DOCTYPE gpx [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
PAST_LIMITS = {
    "longer than the limit of 100,000": lambda: b"t_s,v_kmh\n0,0\n1," + b"1" * 100_000,
    "a zip archive, and no Excel": lambda: b"PK\x03\x04" + b"PK\x05\x06" + bytes(18),
    "packed with xz; unpack it": lambda: lzma.compress(b"t_s,v_kmh\n"),
    "limit of 1024 columns": lambda: b"t_s,v_kmh\n0,0\n" + b"1," * 1025,
    r"t:3: .*a quote that opens here": lambda: b't_s,v_kmh,x\n0,0,\n1,1,"a\n2,2,\n3,3,\n',
    "is no latitude": lambda: b"t_s,lat,lon\n0,4807.038,1131.0\n1,4807.039,1131.1\n",
    "t: larger than the limit of 1 MiB": lambda: gzip.compress(gpx(STEADY * 400).encode()),
    "t:1: a DOCTYPE": lambda: ENTITIES + b"<gpx>&b;</gpx>",
    "nested deeper": lambda: b"<gpx>" + b"<a>" * 100,
    "no track points with times": lambda: b'<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>',
    "sheet1.xml':1: a DOCTYPE": lambda: repacked("sheet1", lambda xml: ENTITIES + xml),
    "unpacked, it is larger": lambda: repacked("styles", lambda xml: xml + b" " * 2**20),
    "unpacked, it is": lambda: repacked("sheet1", lambda x: x.replace(b'r="3"', b'r="9999999999"')),
    "nor an Excel workbook": lambda: repacked("workbook.xml", lambda xml: xml[:50]),
    "an .xls workbook": lambda: b"\xd0\xcf\x11\xe0" + bytes(100),
    "limit of 10,000,000 rows": lambda: parquet_of(time_s=pa.nulls(10_000_001)),
    "column 'time_s' is larger": lambda: parquet_of(time_s=["1" * 1000] * 2000),
    "Parquet data is damaged": lambda: parquet_of(time_s=[0, 1])[:-20],
}


@pytest.mark.parametrize("message", PAST_LIMITS)
def test_files_past_a_limit_or_damaged_are_refused(message, monkeypatch):
    monkeypatch.setattr(table, "MAX_TABLE_BYTES", 2**20)
    Path("t").write_bytes(PAST_LIMITS[message]())
    with pytest.raises(InputError, match=message):
        Trip(Path("t")).channel("speed")
