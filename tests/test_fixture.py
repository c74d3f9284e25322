"""Tests in Python, through the rig fixture, run by a pytest of their own."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import FIXTURES, checks_of, frames_of, write

import rig

HEAD = """
import time
import numpy as np
import pytest
pytestmark = pytest.mark.rig("_base.yaml", ecu="doubler.py:Sound")
"""
BOTH_CLOCKS = """
def test_pulses(rig):
    rig.set("Input.Level", 7)
    rig.wait(0.3)
    rig.set({"Input.Level": 9}, for_s=0.2)
    assert rig.expect("Beat.Double", 18, within_s=0.3) < 0.3
    rig.expect("Beat.Double == 14", within_s=0.5, hold_s=0.2)
    with rig.inject("offset", signals="Input.Level", by=1):
        rig.expect("Beat.Double", 16.4, tolerance=0.5, within_s=0.3)
    rig.wait(0.3)
    time_s, values = rig.read("Beat.Double")
    assert values[np.append(True, np.diff(values) != 0)].tolist() == [14, 18, 14, 16, 14]
    assert time_s[-1] <= rig.time_s
"""
CASES = """
def test_pass_exact_times(rig):
    rig.wait(1)
    assert rig.value("Input.Level") == 9
    rig.set("Input.Level", 70, for_s=0.5)
    assert rig.expect("Beat.Double == 140", within_s=0.06) == pytest.approx(0.05, abs=0.001)
    rig.expect_always("Beat.Double", 140, for_s=0.4)
    rig.wait(0.2)
    rig.set("Input.Level", 1)
    rig.release("Input.Level")
    rig.wait(0.2)
    assert rig.read("Input.Level", 1.35)[1].tolist() == [70, 15, 16, 17, 18]

def test_pass_reply_to_an_event(rig):
    rig.expect("Answer.Double > 5", within_s=1)

@pytest.mark.rig("s.yaml", checks=["regular"], requirements="R-1")
def test_pass_chosen_checks(rig):
    rig.wait(1)

@pytest.mark.rig("s.yaml", checks=True)
def test_failure_of_a_scenarios_check(rig):
    rig.wait(1)

def test_failure_late(rig):
    rig.set("Input.Level", 70)
    rig.expect("Beat.Double", 140, within_s=0.04)
    raise SystemError("not reached")

def test_failure_swallowed(rig):
    with pytest.raises(AssertionError):
        rig.expect("Beat.Double > 99", within_s=0.2)

def test_failure_always(rig):
    rig.expect_always("Beat.Double < 5", for_s=1)

def test_failure_assert(rig):
    rig.wait(1)
    assert rig.value("Beat.Double") == 17

@pytest.fixture
def unready(rig):
    rig.expect("Beat.Double > 99", within_s=0.2)

def test_failure_in_a_fixture(unready):
    pass

@pytest.mark.rig(ecu="none")
def test_failure_empty_array(rig):
    rig.wait(1)
    assert (rig.read("Beat.Double")[1] < 5).all()

@pytest.mark.rig(ecu="none")
def test_failure_silence(rig):
    rig.expect_always("Beat.Double < 5", for_s=1)

@pytest.mark.rig(ecu="crashing.py:Ecu")
def test_failure_crash(rig):
    rig.wait(2)

def test_error_in_the_test(rig):
    rig.wait(0.2)
    {}["key"]

def test_error_out_of_range(rig):
    rig.set("Input.Level", 1001)

def test_error_misspelt_key(rig):
    rig.inject("delay", messages="Input", delay=1)

def test_error_past_the_end(rig):
    rig.wait(6)

def test_error_nothing_played(rig):
    rig.set("Input.Level", 1)

def test_error_fault_hits_nothing(rig):
    rig.wait(0.11)
    rig.inject("drop", messages="Input", for_s=0.01)
    rig.wait(0.2)

@pytest.mark.rig("nowhere.yaml")
def test_error_no_scenario(rig):
    pass

def test_skipped_midway(rig):
    rig.wait(0.1)
    pytest.skip("no")
"""
TEXTS = {
    "failure_of_a_scenarios_check": "FAIL: low: At 0.350 s",
    "failure_late": "FAIL: expect_1: At 0.000 s",
    "failure_swallowed": "did not follow within 200 ms",
    "failure_always": "'Beat.Double < 5' was false",
    "failure_assert": "assert 18.0 == 17",
    "failure_in_a_fixture": "FAIL: expect_1",
    "failure_empty_array": "silence is not a pass",
    "failure_silence": "Beat.Double was overdue",
    "failure_crash": "the ECU crashed at 1.050 s",
    "error_in_the_test": "KeyError",
    "error_out_of_range": "from 0 to 1000, not 1001",
    "error_misspelt_key": "did you mean 'delay_s'",
    "error_past_the_end": "more than the scenario's 5 s",
    "error_nothing_played": "played nothing",
    "error_fault_hits_nothing": "INCONCLUSIVE: test: the fault drop #1 hit no frame",
    "error_no_scenario": "nowhere.yaml",
}


def run_pytest(folder, text, *options):
    """Each test's outcome in JUnit, with its text and its properties."""
    shutil.copytree(FIXTURES / "doubler", folder, dirs_exist_ok=True)
    write(folder / "test_it.py", HEAD + text)
    command = [sys.executable, "-m", "pytest", "test_it.py", "--junitxml=r.xml", *options]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=200)
    found = {}
    for case in ElementTree.parse(folder / "r.xml").iter("testcase"):
        (problem,) = [own for own in case if own.tag != "properties"] or [None]
        found[case.get("name").removeprefix("test_")] = {
            "outcome": "pass" if problem is None else problem.tag,
            "text": "" if problem is None else f"{problem.get('message')} {problem.text}",
            **{own.get("name"): own.get("value") for own in case.iter("property")},
        }
    return found


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fixture")
    checks = "regular: {kind: cycle_time, message: Beat}, low: {kind: range, signals: Beat.Double"
    write(folder / "s.yaml", f"extends: _base.yaml\nchecks: {{{checks}, max: 5}}}}")
    crashing = (
        "from doubler import Sound\nclass Ecu(Sound):\n  pause_ms = lambda s, n: 100 // (n < 10)"
    )
    write(folder / "crashing.py", crashing)
    return run_pytest(folder, BOTH_CLOCKS.replace("test_", "test_pass_") + CASES, "--html=r.html")


def test_only_a_pass_is_green_and_only_the_ecus_fault_is_a_failure(cases):
    assert len(cases) == CASES.count("def test_") + 1
    wrong = {
        name: own["text"] for name, own in cases.items() if not name.startswith(own["outcome"])
    }
    assert wrong == {}
    assert {n: cases[n]["text"] for n, text in TEXTS.items() if text not in cases[n]["text"]} == {}


def test_each_run_folder_gives_the_tests_verdict_again(cases):
    verdicts = {"pass": "pass", "failure": "fail"}
    for name in ("pass_pulses", "failure_late", "failure_assert", "failure_crash"):
        assert rig.score_run(cases[name]["rig_run"])["verdict"] == verdicts[name.split("_")[0]]
    assert cases["error_in_the_test"]["rig_verdict"] == "error"
    assert cases["pass_chosen_checks"]["rig_requirement"] == "R-1"
    folder = Path(cases["pass_pulses"]["rig_run"])
    result = json.loads((folder / "result.json").read_text())
    assert list(checks_of(result)) == ["test", "expect_1", "expect_2", "expect_3"]
    assert [fault["kind"] for fault in result["faults"]] == ["offset"]
    assert "set Input.Level = 9 for 0.2 s" in (folder / "report.html").read_text()


def planned_levels(case):
    frames = frames_of({"path": case["rig_run"]})
    return [(own["planned_ns"], own["data"]) for own in frames if own["can_id"] == 256]


COMPUTES = """
def test_computes(rig):
    rig.wait(0.2)
    end_s = time.monotonic() + 0.5
    while time.monotonic() < end_s:
        pass
    rig.set("Input.Level", 1)
    assert rig.time_s > 0.5
    rig.expect("Beat.Double < 0", within_s=0.2)
"""


def test_the_same_test_on_the_real_clock(cases, tmp_path):
    real = run_pytest(tmp_path, BOTH_CLOCKS + COMPUTES, "--rig-clock", "real")
    # A busy host may make either inconclusive, and nothing else.
    assert real["pulses"]["rig_verdict"] in ("pass", "inconclusive"), real["pulses"]["text"]
    assert real["computes"]["rig_verdict"] in ("fail", "inconclusive")
    assert "'Beat.Double < 0' did not follow" in real["computes"]["text"]
    if real["pulses"]["outcome"] == "pass":
        assert planned_levels(real["pulses"])[:3] == planned_levels(cases["pass_pulses"])[:3]
    times_ns = [time_ns for time_ns, _ in planned_levels(real["computes"])]
    assert times_ns == list(range(0, len(times_ns) * 10**8, 10**8))


def test_a_scenario_cannot_use_the_fixtures_check(doubler):
    with pytest.raises(rig.InputError, match="uses the rig fixture"):
        doubler.run("kind: python")
