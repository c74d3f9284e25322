"""Mapped replay and `rig inspect`: a car's log and DBC, decoded."""

import csv
import re
import struct
from pathlib import Path

import cantools
import numpy as np
import pytest
from log_support import run_rig
from support import FIXTURES, ROOT, cli, frames_of, results, write

import rig
from rig.errors import InputError
from rig.logs.matching import parameter_group

CAR = """
    VERSION ""
    BS_:
    BU_: ABS
    BO_ 80 Wheels: 4 ABS
     SG_ Speed : 0|16@1+ (0.01,0) [0|0] "mph" ABS
     SG_ Heat : 16|8@1+ (1,0) [0|0] "degF" ABS
     SG_ Bare : 24|8@1+ (1,0) [0|0] "" ABS
    BO_ 2566844926 CCVS1: 8 ABS
     SG_ Speed : 8|16@1+ (0.00390625,0) [0|250.996] "km/h" ABS
    BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
    BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
    BA_ "VFrameFormat" BO_ 2566844926 3;
    VAL_ 80 Speed 65535 "SNA";
"""
RECORDINGS = {
    "toyota_rav4": ("SPEED.SPEED", 53_800, 60, 29.4, 73.05),
    "honda": ("ENGINE_DATA.XMISSION_SPEED", 21_862, 20.6, 0, 71.3),
    "css_canedge": ("gnss_speed.Speed", 73_785, 600, 4.93 * 3.6, 24.19 * 3.6),
    "css_j1939_stationary": ("CCVS1.WheelBasedVehicleSpeed", 1815, 186.1, 0, 0),
}


def files_of(data, name):
    files = sorted((data / "can_logs" / name).iterdir())
    log = next(file for file in files if file.suffix not in (".dbc", ".csv"))
    return log, next(file for file in files if file.suffix == ".dbc")


def wheels(time_s, mph, channel="can0"):
    return f"({time_s:.3f}) {channel} 050#{struct.pack('<HBB', round(mph * 100), 50, 7).hex()}\n"


@pytest.fixture
def car():
    """10 mph at the start, and 10 more every second, for 4 s."""
    write("car.dbc", CAR)
    return write("car.log", "".join(wheels(100 + n / 10, 10 + n) for n in range(41)))


def run(source, more=""):
    text = f"extends: udds\nsource: {{file: car.log, dbc: car.dbc, {source}}}\n{more}"
    return rig.run_scenario(write("s.yaml", text))


def on_the_bus(result, message, signal):
    """Decoded by cantools, by the time at which each frame was planned."""
    own = cantools.database.load_file(ROOT / "dbc" / "pems.dbc").get_message_by_name(message)
    rows = [row for row in frames_of(result) if row["can_id"] == own.frame_id]
    return {row["planned_ns"] / 1e9: own.decode(row["data"])[signal] for row in rows}


def test_units_are_converted_and_channels_derived(car):
    direct = "signals: {Ambient.Temperature: {source: Wheels.Heat, resample: hold}}"
    result = run("map: {speed: Wheels.Speed}", direct)
    assert (result["duration_s"], result["warnings"]) == (4, [])
    assert on_the_bus(result, "VehicleMotion", "Speed")[1.05] == pytest.approx(32.99)
    assert on_the_bus(result, "VehicleMotion", "Acceleration")[2] == pytest.approx(4.47)
    assert on_the_bus(result, "Odometer", "Distance")[2.003] == 18
    assert on_the_bus(result, "Ambient", "Temperature")[0.007] == pytest.approx(10)


def test_window_speed_and_loop(car):
    result = run("map: {speed: Wheels.Speed}, from_s: 1, to_s: 3, speed: 2, loop: 3")
    speeds = on_the_bus(result, "VehicleMotion", "Speed")
    assert result["duration_s"] == 3
    assert [speeds[0], speeds[0.5], speeds[2], speeds[2.5]] == pytest.approx([32.19, 48.28] * 2)


def test_what_is_no_value_is_left_out_and_said(car):
    lines = [wheels(n / 10, 10) for n in range(20)] + [wheels(n / 10, 10) for n in range(50, 60)]
    lines[3], lines[4] = wheels(0.3, 655.35), "(0.4) can0 050#FF\n"
    write("car.log", "".join([wheels(0, 99, "can1"), *lines]))
    result = run("map: {speed: Wheels.Speed}")
    assert {round(v, 2) for v in on_the_bus(result, "VehicleMotion", "Speed").values()} == {16.09}
    for warning, part in zip(
        result["warnings"],
        ["on channel can0 is used", "1 frame(s) of Wheels do not", "1 sample(s)", "up to 3.1 s"],
        strict=True,
    ):
        assert part in warning
    other = run("map: {speed: Wheels.Speed}, channels: can1")
    assert on_the_bus(other, "VehicleMotion", "Speed")[1] == pytest.approx(159.33)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("map: {speed: Wheels.Sped}", r"s.yaml:2: source.map.speed: .*did you mean 'Speed'"),
        ("map: {speed: Wheels.Speed, grdae: Wheels.Bare}", "did you mean 'grade'"),
        ("map: {speed: Wheels.Bare}", "it has no unit; give one of m/s, km/h, mph"),
        ("map: {speed: Wheels.Heat}", "'degF' is no unit of speed"),
        ("map: {speed: Wheels.Speed}, units: {sped: mph}", "source.units.sped: unknown channel"),
        ("map: {speed: CCVS1.Speed}", "car.log has no frame of CCVS1"),
        ("map: {speed: Wheels.Speed}, hold_back: 0x50", "a mapped log has no baseline"),
        ("map: {speed: Wheels.Speed}, from_s: 0.01, to_s: 0.02", "none of its frames is in the"),
        ("loop: 1", "no signal of car.log is mapped to speed"),
    ],
)
def test_wrong_mappings(car, source, said):
    with pytest.raises(InputError, match=said):
        run(source)


def test_a_unit_that_the_dbc_lacks_and_a_mapping_kept_for_another_log(car):
    result = run("map: {speed: Wheels.Bare}, units: {speed: m/s}")
    assert on_the_bus(result, "VehicleMotion", "Speed")[1] == pytest.approx(25.2)
    write("short.log", wheels(1, 5) + wheels(3, 5))
    for other in (
        rig.run_scenario("s.yaml", source="short.log"),
        run_rig("replay", "short.log", "--scenario", "s.yaml"),
    ):
        assert (other["duration_s"], on_the_bus(other, "VehicleMotion", "Speed")[1]) == (2, 25.2)


def test_j1939_is_matched_by_pgn(car):
    groups = [parameter_group(i) for i in (0x0CF00400, 0x18EA1721, 0x19FEF1FE)]
    assert groups == [61444, 59904, 130801]
    frames = [
        "0CFEF100#FF0032",
        "0CFEF100#FFFFFF",
        "0CFEF100#FF003C",
        "18FEF117#FF0063",
        "18FEF200#FF0000",
    ]
    write("car.log", "".join(f"({n}.0) can0 {f}FFFFFFFFFF\n" for n, f in enumerate(frames)))
    found = run_rig("inspect", "car.log", "--dbc", "car.dbc", "--map", "speed=CCVS1.Speed")
    assert (found["min_speed_kmh"], found["max_speed_kmh"]) == (50, 60)
    assert found["unknown_ids"] == [0x18FEF200]
    assert "0x0CFEF100 on channel can0 is used" in found["warnings"][1]


def test_inspect_gives_rates_gaps_and_what_does_not_decode(car):
    write(
        "car.log", car.read_text() + "(109.0) can0 050#00\n(109.5) can1 7FF#R\n(110.0) can1 001#\n"
    )
    found = run_rig("inspect", "car.log", "--dbc", "car.dbc")
    expected = {"kind": "log", "format": "candump", "duration_s": 10, "frames": 44, "messages": 2}
    expected |= {"channels": {"can0": 42, "can1": 2}, "remote_frames": 1, "unknown_ids": [1]}
    expected |= {"gaps": [{"start_s": 4, "duration_s": 5}], "undecodable_frames": 1}
    assert {key: found[key] for key in expected} == expected
    assert found["message_list"][0]["period_s"] == 0.1
    shown = cli("inspect", "car.log", "--dbc", "car.dbc")
    assert re.search(r"0x050 +Wheels +4 +42 +0.1 +5 +1", shown.stdout)
    assert "5 s at 4 s" in shown.stdout
    assert "do not decode: Wheels (1 bytes, and 4 in the DBC)" in shown.stderr


def test_inspect_takes_tables_and_dbcs_and_refuses_in_one_line(car):
    table = run_rig("inspect", FIXTURES / "awkward" / "german_excel.csv")
    assert [table[key] for key in ("kind", "rows", "max_speed_kmh")] == ["table", 4, 10.8]
    assert run_rig("inspect", write("t.log", "time_s,speed_kmh\n0,1\n1,2\n"))["kind"] == "table"
    for name in ("car.dbc", write("car.dbc.txt", CAR)):
        assert run_rig("inspect", name)["messages"] == 2
    for arguments, said in [
        (["nothing.log"], "no such file"),
        (["."], "it is a folder"),
        (["car.log", "--map", "speed=A.B"], "--dbc FILE"),
        (["t.log", "--dbc", "car.dbc"], "--dbc does not apply"),
    ]:
        with pytest.raises(InputError, match=said):
            run_rig("inspect", *arguments)
    refused = cli("inspect", "car.log", "--dbc", "pems", "--json")
    assert (refused.returncode, results(refused), refused.stderr.count("\n")) == (2, [], 1)
    assert "none of its IDs (0x050) is in pems.dbc" in refused.stderr


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_real_recordings_give_their_figures(data, name):
    (signal, frames, duration_s, *speeds_kmh), (log, dbc) = RECORDINGS[name], files_of(data, name)
    found = run_rig("inspect", log, "--dbc", dbc, "--map", f"speed={signal}")
    assert (found["frames"], found["unreadable"]) == (frames, 0)
    assert found["duration_s"] == pytest.approx(duration_s, abs=0.05)
    assert [found["min_speed_kmh"], found["max_speed_kmh"]] == pytest.approx(speeds_kmh, abs=0.05)
    assert found["undecodable_frames"] == (403 if name == "honda" else 0)
    if name == "toyota_rav4":
        assert (len(found["unknown_ids"]), found["messages"]) == (64, 90)


@pytest.mark.parametrize("name", list(RECORDINGS)[:3])
def test_the_real_recordings_drive_the_emulated_ecu_to_a_pass(data, name):
    log, dbc = files_of(data, name)
    result = run_rig("replay", log, "--dbc", dbc, "--map", f"speed={RECORDINGS[name][0]}")
    assert result["verdict"] == "pass"
    if name == "toyota_rav4":
        with (log.parent / "reference_speed.csv").open() as file:
            time_s, speed_mps = np.array(list(csv.reader(file))[1:], dtype=float).T
        speeds = on_the_bus(result, "VehicleMotion", "Speed")
        theirs = np.interp(list(speeds), time_s - 46408.58493, speed_mps) * 3.6
        # comma takes the mean of the wheel speeds, which the speedometer's signal exceeds a little.
        assert np.median(np.array(list(speeds.values())) / theirs) == pytest.approx(1.02, abs=0.01)


def test_the_scenarios_in_the_manual_run():
    raw, mapped = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/logs.md").read_text(), re.DOTALL)
    run_rig("export", rig.run_scenario("udds", duration_s=12)["path"], "--to", "drive.log")
    assert rig.run_scenario(write("raw.yaml", raw))["verdict"] == "pass"
    write("car.dbc", CAR.replace("Wheels", "SPEED").replace("Speed", "SPEED"))
    Path("drive.log").write_text("".join(wheels(n, 20) for n in range(9)))
    assert rig.run_scenario(write("mapped.yaml", mapped))["verdict"] == "pass"
