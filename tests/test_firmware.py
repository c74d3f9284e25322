"""The example ECU in C, as a library on the virtual clock, and how it is built."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
from firmware_support import FIRMWARE, build_firmware, build_library, make, require
from support import checks_of, frames_of, write

import rig
from rig.cli.firmware_kit import write_firmware

ON_REPLIES = {f"{name}_{kind}" for name in ("speed", "grade") for kind in ("deadline", "deviation")}
DEFECTS = {
    "biased": ({"speed_deviation"}, 0),
    "stale": ({"speed_deviation", "speed_skill"}, 21),
    "late": ({"speed_deadline", "grade_deadline"}, 0),
    # The reply at 21 s is the first of a moving vehicle. It has the number of the request at 5 s.
    "sequence": ({*ON_REPLIES, "speed_skill"}, 5),
    "slow_cycle": ({"status_cycle_time"}, 0),
    "scale": ({"target_charge_range"}, 0),
}
DEFECTS_ON_LOST_INPUT = ("unchecked", "no_timeout")  # in test_bundled_suite.py
FATAL_DEFECTS = {"crash": "segmentation fault", "hang": "did not return"}


def run(scenario, defect=None, dbc="pems", **options):
    return rig.run_scenario(scenario, ecu=str(build_library(defect, dbc)), **options)


@pytest.mark.parametrize("cycle", ["udds", "nedc", "wltc", "hwfet", "us06", "hills"])
def test_the_library_follows_the_float64_reference_without_the_allowance(cycle):
    # Every request of the cycle, with few of the frames between them, which only take time.
    slow = ", ".join(
        f"{name}: {{period_s: 1}}"
        for name in ("VehicleMotion", "Battery", "Road", "Odometer", "Position")
    )
    result = run(write("s.yaml", f"extends: {cycle}\nmessages: {{{slow}}}"))
    checks = checks_of(result)
    assert result["verdict"] == "pass"
    assert checks["speed_deviation"]["metrics"]["outside_band"] == 0
    assert checks["grade_deviation"]["metrics"]["outside_band"] == 0


@pytest.mark.parametrize(("scenario", "dbc"), [("udds", "pems"), ("udds-fd", "pems-fd")])
def test_the_library_sends_what_the_emulated_ecu_does(scenario, dbc):
    def payloads(result):
        return sorted(
            (frame["can_id"], frame["flags"], frame["data"]) for frame in frames_of(result)
        )

    # Short enough for persistence, and clear of ties in rounding: both must then agree exactly.
    options = {"source": write("trip.csv", "time_s,speed_kmh,grade_percent\n0,8,-5\n4,40,3\n")}
    ours = run(scenario, dbc=dbc, **options)
    assert ours["verdict"] == "pass"
    assert payloads(ours) == payloads(rig.run_scenario(scenario, **options))


def test_every_defect_is_tested():
    names = re.findall(r"(?m)^    DEFECT_(\w+),", (FIRMWARE / "app" / "defects.h").read_text())
    assert set(names) == {"none", *DEFECTS, *DEFECTS_ON_LOST_INPUT, *FATAL_DEFECTS}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_planted_defect_fails_its_own_checks_and_no_others(defect):
    expected, from_s = DEFECTS[defect]
    result = run("udds", defect, duration_s=30)
    failed = [check for check in result["checks"] if check["verdict"] != "pass"]
    assert (result["verdict"], {check["name"] for check in failed}) == ("fail", expected)
    assert int(min(check["first_violation_s"] for check in failed)) == from_s


@pytest.mark.parametrize("defect", FATAL_DEFECTS)
def test_a_fatal_defect_ends_the_run_at_the_sixth_request(defect, monkeypatch):
    monkeypatch.setenv("HILRIG_HANG_TIMEOUT_S", "1")
    result = run("udds", defect, duration_s=30)
    assert result["verdict"] == "fail"
    assert re.search(rf"at 5\.005 s.*{FATAL_DEFECTS[defect]}", result["cause"])
    assert result["frames"]["received"] == 5 * 8 + 50


def test_an_unknown_defect_stops_the_build():
    require("make")
    made = make("DEFECT=lat", f"BUILD={Path.cwd()}")
    assert made.returncode != 0
    assert "unknown DEFECT 'lat'; choose from none biased" in made.stderr


def test_firmware_is_refused_on_the_virtual_clock_and_as_a_library():
    with pytest.raises(rig.InputError, match="bench"):
        rig.run_scenario("udds", ecu=str(build_firmware()), duration_s=1)
    Path("ecu.so").write_bytes(build_firmware().read_bytes())
    with pytest.raises(rig.InputError, match="built for 32-bit ARM"):
        rig.run_scenario("udds", ecu="ecu.so", duration_s=1)


def test_the_written_example_builds_as_it_says_and_never_replaces_a_users_work(capsys):
    require("make", "cc")
    write_firmware(Path("my bench"))
    build = re.search(r"Build: (.*)", capsys.readouterr().out)[1]
    subprocess.run([*shlex.split(build), "CROSS=absent-", "CFLAGS=-O0"], check=True)
    assert rig.run_scenario("udds", ecu="my bench/build/ecu.so", duration_s=2)["verdict"] == "pass"
    write_firmware(Path("my bench"))
    own = write("my bench/firmware/app/ecu.c", "mine")
    with pytest.raises(rig.InputError, match=r"ecu\.c is there already"):
        write_firmware(Path("my bench"))
    assert own.read_text() == "mine"
