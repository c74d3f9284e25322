import html
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import Doubler, cli, write


@pytest.fixture
def suite(pytester):
    cli("init", "suite")
    return pytester


def runs():
    return sorted(path.name.split("-")[0] for path in Path("runs").iterdir())


def test_the_starter_suite_passes_with_junit_and_html(suite):
    outcome = suite.runpytest_subprocess("suite", "--junitxml=r.xml", "--html=out/r.html")
    outcome.assert_outcomes(passed=15, warnings=0)
    assert runs() == ["city", "my_trip"]
    case = ElementTree.parse("r.xml").find(".//testcase[@name='speed_deadline']")
    properties = {entry.get("name"): entry.get("value") for entry in case.iter("property")}
    assert (properties["rig_ecu"], len(properties["rig_dbc_sha256"])) == ("nominal", 64)
    links = re.findall(
        r'href=\\"([^"]*report\.html)', html.unescape(Path("out/r.html").read_text())
    )
    assert len(links) == 15
    assert all((Path("out") / link).is_file() for link in links)
    # The copies of the scenarios in runs/ are not tests.
    suite.runpytest_subprocess("--collect-only", "-q").stdout.fnmatch_lines("15 tests collected*")


def test_k_plays_only_the_scenarios_it_needs(suite):
    suite.runpytest_subprocess("-k", "trend").assert_outcomes(passed=1, deselected=14)
    assert runs() == ["my_trip"]


def test_xdist_plays_each_scenario_once_and_a_failure_is_specific(suite):
    outcome = suite.runpytest_subprocess(
        "-n", "2", "--rig-ecu", "biased", "--rig-duration", "90", "-k", "not (skill or trend)"
    )
    outcome.assert_outcomes(passed=10, failed=2)
    outcome.stdout.fnmatch_lines(
        "FAIL: At 0.005 s, SpeedForecast.Speed1 was 1.8 km/h; expected 0 km/h, in the band of "
        "-0.2 to 0.2 km/h*"
    )
    assert runs() == ["city", "my_trip"]


def test_inconclusive_is_neither_green_nor_the_ecus_failure(suite):
    outcome = suite.runpytest_subprocess("suite/city.yaml", "--rig-duration", "0.9")
    outcome.assert_outcomes(passed=6, errors=1)
    outcome.stdout.fnmatch_lines("INCONCLUSIVE: The run ended before*")


def test_a_crashed_ecu_fails_every_check(pytester, doubler):
    ecu = doubler.ecu(answers="[(10, number, 0 / (n - 30))]")
    outcome = pytester.runpytest_subprocess(doubler.scenario(Doubler.CYCLE), "--rig-ecu", ecu)
    outcome.assert_outcomes(failed=1)
    outcome.stdout.fnmatch_lines("Cause: the ECU crashed at 3.000 s*")


@pytest.mark.parametrize("line", ["sourse: udds", "ecu_node: PEMZ"])
def test_a_mistake_is_an_error_with_its_line_and_no_traceback(pytester, line):
    write("s.yaml", f"hilrig: 1\nextends: udds\n{line}")
    outcome = pytester.runpytest_subprocess()
    assert set(outcome.parseoutcomes()) == {"errors"}
    outcome.stdout.fnmatch_lines("*s.yaml:3:*did you mean*")
    outcome.stdout.no_fnmatch_line("*.py:*")


def test_nothing_heavy_loads_without_a_scenario(pytester):
    write("compose.yaml", "services: {}")
    pytester.makepyfile(
        """
        import sys

        def test_modules():
            assert "rig.pytest_plugin" in sys.modules
            assert not {"numpy", "cantools", "pydantic", "pyarrow", "yaml"} & set(sys.modules)
        """
    )
    pytester.runpytest_subprocess().assert_outcomes(passed=1)
