"""Exported files, read back by python-can, asammdf, can-utils, pyarrow and the csv module."""

import csv
import json
import shutil
import subprocess
from datetime import datetime
from pathlib import Path

import can
import numpy as np
import pyarrow.parquet as pq
import pytest
from support import FIXTURES, cli, frames_of

import rig
from rig import bundled
from rig.errors import InputError
from rig.export import text, traffic
from rig.export.files import export_run
from rig.frames import ERROR, EXTENDED, FD, LOST, NO_RATE_SWITCH, RECEIVED, REMOTE, frame_dtype
from rig.record.journal import create_journal

STARTED = "2024-03-05T00:07:09.045+00:00"
START_S = datetime.fromisoformat(STARTED).timestamp()
# time in ns, bus, ID, flags, data
ON_BUS = [
    (250_000, 0, 0x123, 0, b"\x01\xab"),
    (500_000, 1, 0x18FEF100, EXTENDED | RECEIVED, bytes(range(8))),
    (750_000, 1, 0x5, EXTENDED, b""),
    (1_000_001_000, 0, 0x7FF, REMOTE | RECEIVED, bytes(3)),
    (1_500_000_000, 1, 0x200, FD, bytes(range(64))),
    (1_600_000_000, 0, 0x201, FD | NO_RATE_SWITCH | EXTENDED | RECEIVED, bytes(range(12))),
    (1_700_000_000, 1, 0, ERROR | RECEIVED, b""),
    (86_400_000_003_000, 0, 0x1, 0, b"\xff"),
]


def run_with(rows):
    """A run that was killed, with two buses and these frames in its journal."""
    run = Path(shutil.copytree(FIXTURES / "runs" / "format-1-killed", "run"))
    manifest = json.loads((run / "run.json").read_text())
    buses = [{"name": name, "bitrate": 500_000, "data_bitrate": 2_000_000} for name in "ab"]
    manifest |= {"format": 2, "buses": buses, "frame_width": 64, "started_utc": STARTED}
    (run / "run.json").write_text(json.dumps(manifest))
    records = [
        (time_ns, -1, can_id, flags, len(data), bus, list(data.ljust(64, b"\0")))
        for time_ns, bus, can_id, flags, data in rows
    ]
    create_journal(run / "frames.journal", frame_dtype(64))
    with (run / "frames.journal").open("ab") as file:
        file.write(np.array(records, frame_dtype(64)).tobytes())
    return run


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(traffic, "_SLICE", 3)
    return run_with([*ON_BUS[:2], (600_000, 0, 0x666, LOST, b"\x66"), *ON_BUS[2:]])


def assert_same(messages, origin_s, channels, *, directions=True, rows=ON_BUS):
    assert len(messages) == len(rows)
    for message, (time_ns, bus, can_id, flags, data) in zip(messages, rows, strict=True):
        assert message.timestamp - origin_s == pytest.approx(time_ns / 1e9, abs=5e-7, rel=0)
        assert message.is_error_frame == bool(flags & ERROR)
        if flags & ERROR:
            continue
        assert (message.channel, message.arbitration_id) == (channels[bus], can_id)
        assert message.is_extended_id == bool(flags & EXTENDED)
        assert message.is_remote_frame == bool(flags & REMOTE)
        assert message.is_fd == bool(flags & FD)
        assert message.bitrate_switch == (flags & (FD | NO_RATE_SWITCH) == FD)
        assert (message.dlc, message.data) == (len(data), b"" if flags & REMOTE else data)
        assert not directions or message.is_rx == bool(flags & RECEIVED)


def read_back(name):
    with can.LogReader(name) as reader:
        return list(reader)


@pytest.mark.parametrize(
    ("name", "origin_s", "channels"),
    [
        ("x.log", START_S, ["can0", "can1"]),
        ("x.asc", 0, [0, 1]),
        ("x.blf", START_S, [0, 1]),
        ("x.MF4", START_S, [1, 2]),
    ],
)
def test_python_can_reads_back_every_kind_of_frame(run, name, origin_s, channels):
    written = export_run(run, Path(name))
    assert_same(read_back(name), origin_s, channels, directions=name != "x.log")
    assert (written.frames, written.lost) == (8, 1)
    assert "1 lost frame(s)" in written.warnings[0]
    assert "did not reach its end" in written.warnings[1]
    assert sorted(path.name for path in Path().iterdir()) == ["run", name]


def test_the_date_of_an_asc_file_is_the_runs(run):
    export_run(run, Path("x.asc"))
    with can.ASCReader("x.asc", relative_timestamp=False) as reader:
        first = next(iter(reader))
    assert datetime.fromtimestamp(first.timestamp) == datetime(2024, 3, 5, 0, 7, 9, 45_250)


@pytest.mark.skipif(not shutil.which("log2asc"), reason="can-utils is not installed")
def test_can_utils_converts_both_text_formats(run):
    export_run(run, Path("x.log"))
    subprocess.run(["log2asc", "-I", "x.log", "-O", "theirs.asc", "can0", "can1"], check=True)
    assert_same(read_back("theirs.asc"), -ON_BUS[0][0] / 1e9, [0, 1], directions=False)
    export_run(run, Path("x.asc"))
    subprocess.run(["asc2log", "-I", "x.asc", "-O", "theirs.log"], check=True)
    messages = read_back("theirs.log")
    assert_same(messages, messages[0].timestamp - ON_BUS[0][0] / 1e9, ["can0", "can1"])


def test_csv_is_savvycans_and_says_what_it_cannot_hold(run):
    written = export_run(run, Path("x.csv"))
    with Path("x.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert ",".join(header[:8]) == "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2"
    assert rows[0][:9] == ["0250", "00000123", "false", "Tx", "0", "2", "01", "AB", "00"]
    assert rows[1][:6] == ["0500", "18FEF100", "true", "Rx", "1", "8"]
    assert bytes.fromhex("".join(rows[3][6:])) == bytes(range(64))
    assert written.frames == len(rows) == 6
    assert "2 remote or error frame(s) are left out" in written.warnings[0]
    assert "2 CAN FD frame(s)" in written.warnings[1]


def test_parquet_has_plain_columns(run):
    export_run(run, Path("x.parquet"))
    bits = {"received": RECEIVED, "extended": EXTENDED, "fd": FD, "remote": REMOTE, "error": ERROR}
    assert pq.read_table("x.parquet").to_pylist() == [
        {"time_ns": time_ns, "bus": "ab"[bus], "can_id": can_id, "length": len(data)}
        | {"data": b"" if flags & REMOTE else data, "rate_switch": can_id == 0x200}
        | {name: bool(flags & bit) for name, bit in bits.items()}
        for time_ns, bus, can_id, flags, data in ON_BUS
    ]


@pytest.mark.parametrize("suffix", ["log", "asc", "blf", "mf4", "parquet"])
def test_a_run_without_frames_gives_a_file_that_opens(suffix):
    export_run(run_with([]), Path(f"x.{suffix}"))
    assert len(pq.read_table("x.parquet") if suffix == "parquet" else read_back(f"x.{suffix}")) == 0


def test_asammdf_decodes_the_speed_of_a_real_run_with_its_dbc():
    from asammdf import MDF

    Path("trip.csv").write_text("time_s,speed_kmh\n0,0\n10,36\n")
    result = rig.run_scenario("udds", source="trip.csv")
    process = cli("export", "runs", "--to", "new/x.mf4")
    assert (process.returncode, process.stderr) == (0, "")
    assert process.stdout == f"{Path('new/x.mf4')}: {len(frames_of(result)):,} frames\n"
    with MDF("new/x.mf4") as mdf:
        decoded = mdf.extract_bus_logging({"CAN": [(bundled.files("dbc")["pems"], 1)]})
        speed = decoded.get("Speed")
    assert len(speed) >= 100
    assert speed.samples == pytest.approx(3.6 * speed.timestamps, abs=0.05)
    with pytest.raises(InputError, match="the run was made from this file"):
        export_run(Path("runs"), Path("trip.csv"), replace=True)


def test_a_run_of_format_1_is_exported():
    folder = FIXTURES / "runs" / "format-1-finished"
    export_run(folder, Path("x.blf"))
    stored = [(row["can_id"], row["data"][: row["length"]]) for row in frames_of({"path": folder})]
    assert [(m.arbitration_id, m.data) for m in read_back("x.blf")] == stored != []


def test_a_file_is_replaced_only_when_told_to_and_only_by_a_whole_one(run, monkeypatch):
    Path("x.log").write_text("mine")
    with pytest.raises(InputError, match="add --force"):
        export_run(run, Path("x.log"))
    with monkeypatch.context() as patch:
        patch.setattr(text, "rows", lambda frames: Path("/no/such/disk").read_bytes())
        with pytest.raises(InputError, match="cannot be written"):
            export_run(run, Path("x.log"), replace=True)
    assert Path("x.log").read_text() == "mine"
    assert sorted(path.name for path in Path().iterdir()) == ["run", "x.log"]
    export_run(run, Path("x.log"), replace=True)
    assert len(read_back("x.log")) == 8


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("run/frames.parquet", "a part of the run"),
        ("run/references/twice.parquet", "a part of the run"),
        ("folder.csv", "is not a file"),
        ("x.trc", r"use one of \.log"),
        ("run/run.json/x.log", "cannot be written"),
    ],
)
def test_some_places_are_refused_even_with_force(run, target, message):
    Path("folder.csv").mkdir()
    with pytest.raises(InputError, match=message):
        export_run(run, Path(target), replace=True)


def test_a_damaged_journal_and_a_folder_of_several_runs_are_refused():
    with pytest.raises(InputError, match="its frames are damaged"):
        export_run(run_with([(0, 0, 1, 0, bytes(9))]), Path("x.asc"))
    with pytest.raises(InputError, match="runs; name one"):
        export_run(FIXTURES / "runs", Path("x.asc"))
