"""A stored run as a scenario's baseline."""

import shutil
from pathlib import Path

import pytest
from support import Doubler, checks_of, cli, results, write
from test_blame import as_real

import rig

BIASED = "struct.pack('<f', value + 7 * (n > 19))"
KEY = "baseline: stored"


def run(doubler, check=Doubler.RANGE, extra=KEY, options=None, **defect):
    return rig.run_scenario(
        doubler.scenario(check, extra), ecu=doubler.ecu(**defect), **options or {}
    )


def accept(doubler, **arguments):
    return run(doubler, options={"accept": True}, **arguments)


def test_accept_then_catch_a_change_then_accept_that(doubler):
    with pytest.raises(rig.InputError, match=r"s.yaml:5: baseline: .* run once with --accept"):
        run(doubler)
    assert accept(doubler)["verdict"] == run(doubler)["verdict"] == "pass"
    changed = run(doubler, beat=BIASED)
    found = checks_of(changed)
    assert (found["it"]["verdict"], found["baseline"]["verdict"]) == ("pass", "fail")
    assert round(found["baseline"]["first_violation_s"], 2) == 2.05
    build = doubler.ecu(beat=BIASED)
    (accepted,) = results(cli("run", "s.yaml", "--ecu", build, "--accept", "--json"))
    assert accepted["accepted"] == str(Path("stored/s").resolve())
    assert (run(doubler, beat=BIASED)["verdict"], run(doubler)["verdict"]) == ("pass", "fail")
    assert [path.name for path in Path("stored").iterdir()] == ["s"]
    assert rig.score_run("stored/s")["verdict"] == "pass"
    shutil.rmtree("stored")
    assert rig.score_run(changed["path"])["verdict"] == "fail"


def test_other_tolerances_are_tried_without_the_ecu(doubler):
    accept(doubler)
    failed = run(doubler, beat=BIASED)
    for build in Path().glob("build_*.py"):
        build.unlink()
    Path("ramp.csv").unlink()
    for absolute, verdict in ((4, "fail"), (7, "pass")):
        looser = doubler.scenario(f"kind: baseline, absolute: {absolute}", KEY)
        assert rig.score_run(failed["path"], scenario=looser)["verdict"] == verdict
    assert rig.score_run(failed["path"])["verdict"] == "fail"


@pytest.mark.parametrize(
    ("before", "after"), [({}, {"answers": "[]"}), ({"answers": "[]"}, {})], ids=["lost", "new"]
)
def test_a_message_that_only_one_build_sends_fails(doubler, before, after):
    accept(doubler, **before)
    assert checks_of(run(doubler, **after))["baseline"]["verdict"] == "fail"


def test_only_a_pass_is_accepted(doubler):
    accept(doubler)
    silent = {"check": "kind: baseline", "beat": "None", "answers": "[]"}
    for result in (accept(doubler, beat="None"), accept(doubler, **silent)):
        assert result["verdict"] != "pass"
        assert result["accepted"] is None
        assert "not accepted" in result["warnings"][-1]
    assert run(doubler)["verdict"] == "pass"


def test_any_run_can_be_named_and_is_never_overwritten(doubler):
    extra = f"baseline: runs/{Path(doubler.run(Doubler.RANGE)['path']).name}"
    assert run(doubler, extra=extra, beat=BIASED)["verdict"] == "fail"
    with pytest.raises(rig.InputError, match="is not overwritten"):
        accept(doubler, extra=extra)


def test_a_baseline_that_does_not_fit_is_named(doubler):
    run(doubler, options={"accept": True, "duration_s": 3})
    assert run(doubler, options={"duration_s": 2})["verdict"] == "pass"
    with pytest.raises(rig.InputError, match="covers 0 to 3 s, and the run 0 to 5 s"):
        run(doubler)
    write("ramp.csv", "time_s,level [m]\n0,0\n3,30")
    assert "made with another ramp.csv" in run(doubler)["warnings"][0]
    assert "has the key baseline" in cli("run", "udds", "--accept").stderr


def test_a_stall_in_the_baseline_is_not_held_against_the_new_build(doubler):
    gap = doubler.run(Doubler.CYCLE, beat="None if 20 <= n < 24 else struct.pack('<f', value)")
    extra = f"baseline: runs/{Path(gap['path']).name}"
    assert run(doubler, extra=extra)["verdict"] == "fail"
    as_real(gap, [(2.0, 2.4)])
    assert run(doubler, extra=extra)["verdict"] == "inconclusive"


def test_pytest_collects_the_check_and_accepts(doubler, pytester):
    scenario, build = doubler.scenario(Doubler.RANGE, KEY), doubler.ecu()
    pytester.runpytest(scenario, "--rig-ecu", build).assert_outcomes(errors=2)
    pytester.runpytest(scenario, "--rig-ecu", build, "--rig-accept").assert_outcomes(passed=2)
    changed = pytester.runpytest(scenario, "--rig-ecu", doubler.ecu(beat=BIASED))
    changed.assert_outcomes(passed=1, failed=1)
