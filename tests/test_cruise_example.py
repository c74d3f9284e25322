"""The second example, as `rig init` writes it: its own DBC, a plant, and no forecasts."""

from pathlib import Path

import pytest

from rig.cli.examples import write_example

ECU = "--rig-ecu=controller.py:Controller"


@pytest.fixture
def example(pytester):
    write_example("cruise", pytester.path)
    return pytester


def test_it_passes(example):
    outcomes = example.runpytest_subprocess(ECU).parseoutcomes()
    assert outcomes == {"passed": 41}


def test_a_longer_time_out_fails_a_scenario_and_a_test_in_python(example):
    code = Path("controller.py")
    code.write_text(code.read_text().replace("TIMEOUT_NS = 100_", "TIMEOUT_NS = 200_"))
    result = example.runpytest_subprocess(ECU, "-k", "(gives_up and corrupt) or lost_sensor")
    result.assert_outcomes(failed=2)
