"""Parameters, tags and requirement IDs, from the file to JUnit."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import cli, results, write

import rig
from rig.scenario.load import load_scenario, load_scenarios

SUITE = """
extends: udds
duration_s: 2
tags: [smoke, skip]
requirements: SYS-1
matrix:
  limit: [0.005, 0.05]
checks:
  speed_deadline: {deadline_s: $limit, requirements: ["R&D <7>", 12]}
  speed_skill: null
"""


def test_every_combination_is_a_scenario_with_typed_values():
    path = write(
        "m.yaml",
        """
        dbc: pems
        checks: {a: {kind: cycle_time, message: PemsStatus}}
        description: $$5 at ${speed}km/h
        matrix:
          speed: [10, 20.5]
          road: {up: {signal: Grade, rule: {value: 3}}, high: {signal: Elevation, rule: {value: 9}}}
        signals:
          VehicleMotion.Speed: {value: $speed}
          Road.$road.signal: $road.rule
        """,
    )
    found = load_scenarios(path)
    assert [own.name for own in found] == [
        f"m[speed={speed},road={road}]" for speed in (10, 20.5) for road in ("up", "high")
    ]
    values = {name: own.value for name, own in found[3].spec.signals.items()}
    assert values == {"VehicleMotion.Speed": 20.5, "Road.Elevation": 9}
    assert found[0].spec.description == "$5 at 10km/h"


def test_a_dollar_is_text_without_a_matrix_and_a_child_narrows_its_base():
    assert load_scenario(write("a.yaml", "extends: udds\nname: $x")).name == "$x"
    write("base.yaml", SUITE)
    child = load_scenario(write("b.yaml", "extends: base.yaml\nmatrix: {limit: [1]}"))
    assert (child.spec.checks["speed_deadline"].deadline_s, child.name) == (1, "b[limit=1]")


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("matrix: {a: [1]}\nseed: $b", r":3: unknown parameter 'b'"),
        ("matrix: {a: [1, 2]}", r":2: matrix.a: nothing uses \$a"),
        ("matrix: {a: [1, 1]}\nseed: $a", "there twice"),
        ("matrix: {a: []}\nseed: $a", "expected a list"),
        ("matrix: [1]", "expected parameters"),
        ("matrix: {a: [{b: 1}]}\nseed: $a.b", "need names"),
        ("matrix: {a: {x: {b: 1}}}\nseed: $a.c", "unknown key 'c'"),
        ("matrix: {a: {x: {b: 1}}}\nname: n$a", "more than one value"),
        ("seed: $a\nmatrix:\n  a:\n  - 1\n  - x", ":6: seed: expected a whole number"),
        (f"matrix: {{a: {list(range(40))}, b: {list(range(40))}}}", "1,600 cases"),
        ("requirements: [4.10]", "in quotes"),
        ("tags: [a b]", "letters, digits"),
    ],
)
def test_a_bad_matrix_is_refused_at_its_line(keys, problem):
    with pytest.raises(rig.InputError, match=problem):
        load_scenarios(write("m.yaml", f"extends: udds\n{keys}"))


def test_the_command_line_runs_each_case_of_the_tagged_scenarios():
    write("suite/m.yaml", SUITE)
    write("suite/other.yaml", "hilrig: 1\nextends: udds\ntags: slow")
    found = results(cli("run", "suite", "--tag", "smoke", "--json"))
    assert [(own["scenario"], own["verdict"], own["parameters"]) for own in found] == [
        ("m[limit=0.005]", "fail", {"limit": "0.005"}),
        ("m[limit=0.05]", "pass", {"limit": "0.05"}),
    ]
    assert found[0]["tags"] == ["smoke", "skip"]
    assert rig.score_run(found[0]["path"])["checks"] == found[0]["checks"]
    assert rig.score_run(found[0]["path"], scenario="suite/m.yaml")["verdict"] == "fail"
    assert "did you mean 'smoke'" in cli("run", "suite", "--tag", "smok").stderr


def test_python_runs_one_case():
    path = write("m.yaml", SUITE)
    assert rig.run_scenario(path, parameters={"limit": 0.05})["verdict"] == "pass"
    with pytest.raises(rig.InputError, match="leaves 2 cases"):
        rig.run_scenario(path)


def test_tags_choose_tests_and_requirements_reach_junit(pytester):
    write("m.yaml", f"hilrig: 1{SUITE}")
    write("other.yaml", "hilrig: 1\nextends: udds")
    outcome = pytester.runpytest("-m", "smoke", "--strict-markers", "--junitxml=r.xml")
    outcome.assert_outcomes(passed=11, failed=1, deselected=7)  # the tag `skip` skips nothing
    assert len(list(Path("runs").iterdir())) == 2
    case = ElementTree.parse("r.xml").find(".//testcase[@name='speed_deadline[limit=0.005]']")
    assert case.find("failure") is not None
    assert [(own.get("name"), own.get("value")) for own in case.iter("property")][:6] == [
        *(("rig_requirement", own) for own in ("SYS-1", "R&D <7>", "12")),
        ("rig_tag", "smoke"),
        ("rig_tag", "skip"),
        ("rig_parameter", "limit=0.005"),
    ]
