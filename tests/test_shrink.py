"""Cutting a scenario, and cutting a failure down."""

import shutil
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import Doubler, cli, frames_of, results, write

import rig
from rig.cli.shrinking import shrink
from rig.runner import Options
from rig.shrink.search import shortest_window

NOISE = "faults: {n: {kind: noise, signals: Input.Level, sigma: 2, from_s: 1, to_s: 3}}\n"
CUT = "cut: {from_s: 2, to_s: 4}"


def sent(result, from_s=0, to_s=9):
    return [
        (own["planned_ns"] - from_s * 10**9, own["can_id"], own["data"])
        for own in frames_of(result)
        if from_s * 1e9 <= own["planned_ns"] < to_s * 1e9
    ]


@pytest.mark.parametrize("faults", ["", NOISE], ids=["plain", "with faults"])
def test_a_cut_has_the_very_frames_of_that_stretch(doubler, faults):
    whole, cut = (
        doubler.run(Doubler.DEVIATION, faults),
        doubler.run(Doubler.DEVIATION, faults + CUT),
    )
    assert (cut["verdict"], cut["duration_s"]) == ("pass", 2)
    assert sent(cut) == sent(whole, 2, 4)
    assert [own["windows_s"] for own in cut["faults"]] == [[[0, 1]]] * bool(faults)
    assert rig.run_scenario("s.yaml", ecu=doubler.ecu(), duration_s=0.5)["duration_s"] == 0.5


@pytest.mark.parametrize(
    ("check", "first_s"),
    [
        ("condition: Beat.Double > 0, from_s: 3.5", 1.5),
        ("condition: Beat.Double > 0 and time > 2.5", 0.5),
        ("condition: Beat.Double > 0 and not fault(n)", 1),
        ("condition: Beat.Double > 65, to_s: 3.2", None),
    ],
)
def test_a_cut_keeps_the_scenarios_times(doubler, check, first_s):
    faults = NOISE.replace("sigma: 2", "sigma: 0.5")
    assert doubler.check(f"kind: never, {check}", faults + CUT)["first_violation_s"] == first_s


def test_a_raw_replay_is_cut_with_its_baseline(doubler):
    assert cli("export", doubler.run(Doubler.CYCLE)["path"], "--to", "a.log").returncode == 0
    keys = "source: a.log\ndbc: doubler.dbc\necu_node: DUT\nchecks: {it: {kind: baseline}}\n"
    path = write("raw.yaml", keys + CUT)
    assert rig.run_scenario(path, ecu=doubler.ecu())["verdict"] == "pass"
    assert rig.run_scenario(path, ecu=doubler.ecu(beat="b'\\0' * 4"))["verdict"] == "fail"


@given(st.integers(0, 999), st.integers(0, 999), st.integers(1, 999))
def test_the_search_comes_near_the_shortest_window(moment, lead, tail):
    start, end = max(moment - max(lead, 2), 0), min(moment + tail, 1000)
    found = shortest_window(
        lambda a, b: a <= start and b >= end, moment + 0.5, 0, 1000, keeps_start=False
    )
    assert start - lead / 18 <= found[0] <= start
    assert end <= found[1] <= end + tail / 18


def long_trip(doubler, check=Doubler.DEVIATION, extra=""):
    write("ramp.csv", "time_s,level [m]\n0,0\n600,600")
    return doubler.scenario(check, f"  also: {{{Doubler.CYCLE}}}\n{extra}")


def test_a_failed_run_becomes_a_short_scenario_that_stands_by_itself(doubler):
    """The defect needs a history: it has to have seen the level pass 400, 30 s before."""
    long_trip(doubler)
    remembers = "self.__dict__.setdefault('first', value) <= 800 and value >= 860"
    build = doubler.ecu(answers=f"[(10, number, value + ({remembers}))]")
    failed = rig.run_scenario("s.yaml", ecu=build)
    Path("short").mkdir()
    (found,) = results(cli("shrink", failed["path"], "--to", "short/s.yaml", "--json"))
    assert (found["check"], found["to_s"]) == ("it", 430)
    assert 399 <= found["from_s"] <= 400
    shutil.rmtree("runs")
    keys = yaml.safe_load(Path("short/s.yaml").read_text())
    assert (keys["source"], keys["dbc"]) == ({"file": "../ramp.csv"}, "doubler.dbc")
    assert list(keys["checks"]) == ["it"]
    assert rig.run_scenario("short/s.yaml", ecu=build)["verdict"] == "fail"
    assert rig.run_scenario("short/s.yaml", ecu=doubler.ecu())["verdict"] == "pass"


def test_a_failure_of_starting_afresh_is_not_taken_for_the_defect(doubler):
    """Its first 5 s are wrong, which the scenario allows for."""
    path = long_trip(doubler, f"{Doubler.DEVIATION}, from_s: 6", "duration_s: 120")
    sound = doubler.ecu(answers="[(10, number, value + (n < 50))]")
    build = doubler.ecu(answers="[(10, number, value + (n < 50 or value > 200))]")
    assert shrink(str(path), Options(ecu=build), None, sound, Path("x.yaml"), False) == 0
    result = rig.run_scenario("x.yaml", ecu=build)
    assert (result["verdict"], result["duration_s"]) == ("fail", 11)
    assert rig.run_scenario("x.yaml", ecu=sound)["verdict"] == "pass"


def test_what_cannot_be_cut_down_is_said(doubler):
    path, options = str(doubler.scenario(Doubler.CYCLE)), Options(ecu=doubler.ecu())
    assert shrink(path, options, None, None, None, False) == 3
    assert not Path("s-short.yaml").exists()
    with pytest.raises(rig.InputError, match="choose a new"):
        shrink(path, options, None, None, Path(path), False)
    with pytest.raises(rig.InputError, match="unknown check"):
        shrink(path, options, "other", None, None, False)
    silent = doubler.ecu(beat="None")
    with pytest.raises(rig.InputError, match="does not pass on"):
        shrink(path, Options(ecu=silent), None, silent, None, False)
