"""Users' own references and ECUs."""

import pytest
from support import Doubler, write

import rig


@pytest.mark.parametrize("clock", ["virtual", "real"])
def test_two_suites_keep_their_own_helper_modules(doubler, clock):
    model = """
        import gains

        class Model:
            def step(self, level):
                return gains.GAIN * level
    """
    doubler.scenario(Doubler.DEVIATION, "duration_s: 1.5")
    deviations = []
    for suite, gain in (("a", 2), ("b", 3)):
        write(f"{suite}/gains.py", f"GAIN = {gain}")
        write(f"{suite}/model.py", model)
        text = "extends: ../s.yaml\nreferences: {twice: {predictor: 'model.py:Model'}}"
        result = rig.run_scenario(write(f"{suite}/s.yaml", text), ecu=doubler.ecu(), clock=clock)
        deviations.append(result["checks"][0]["metrics"]["max_deviation"])
    assert deviations[0] == 0 < deviations[1]


def build(step="return []", receive="pass"):
    source = f"""
        import numpy
        from rig import Frame

        class Ecu:
            next_step_ns = numpy.int64(0)

            def __init__(self, database, seed):
                pass

            def receive(self, now_ns, frame):
                {receive}

            def step(self, now_ns):
                self.next_step_ns += 100_000_000
                {step}
    """
    return f"{write('ecu.py', source)}:Ecu"


@pytest.mark.parametrize(
    ("frame", "warning"),
    [
        ("Frame(528, bytes(4), extended=True)", "29-bit ID 0x210, not in the DBC"),
        ("Frame(528, bytes(8))", "of Beat are not 4 byte(s) long"),
        ("Frame(528, bytes(4), fd=True)", "of Beat are CAN FD"),
        ("Frame(256, bytes(8))", "of Input, which the rig sends"),
    ],
)
def test_frames_that_contradict_the_dbc_are_pointed_out(doubler, frame, warning):
    result = rig.run_scenario(doubler.scenario(Doubler.CYCLE), ecu=build(f"return [{frame}]"))
    assert [warning in text for text in result["warnings"]] == [True]


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"receive": "self.next_step_ns = None"}, "must be an integer, not None"),
        ({"step": "self.next_step_ns = now_ns"}, "must move next_step_ns on"),
        ({"step": "raise SystemExit(0)"}, "SystemExit"),
    ],
)
def test_an_ecu_that_breaks_its_contract_fails(doubler, methods, cause):
    result = rig.run_scenario(doubler.scenario(Doubler.CYCLE), ecu=build(**methods))
    assert result["verdict"] == "fail"
    assert cause in result["cause"]
