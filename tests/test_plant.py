"""A closed loop. The ECU doubles the level, and the plant makes the next level from that."""

import itertools
import struct

import pytest
from support import Doubler, frames_of, write

import rig

MODELS = """
import math, time
class Halver:
    '''One more than half of what it is given, so the level rises by 1 m with each heartbeat.'''
    def __init__(self, code="double / 2 + 1"):
        self.code, self.time_s = code, 0
    def step(self, dt_s, double):
        self.time_s += dt_s
        return eval(self.code, {"double": double, "t": self.time_s, "math": math, "time": time})
class InKilometres(Halver):
    input_units, output_units = "km", ["km"]
"""


def scenario(check=Doubler.CYCLE, code=None, extra="", **keys):
    write("models.py", MODELS)
    plant = {"model": "models.py:Halver", "step_s": 0.1, "inputs": "Beat.Double"}
    plant |= {"outputs": "Input.Level", "options": {"code": code} if code else {}} | keys
    text = f"extends: _base.yaml\nsignals: {{Input.Level: null}}\nplant: {plant}\n"
    return write("s.yaml", f"{text}checks:\n  it: {{{check}}}\n{extra}")


def levels(result):
    frames = (frame for frame in frames_of(result) if frame["can_id"] == 256)
    return [struct.unpack_from("<H", frame["data"])[0] / 2 for frame in frames]


def test_each_step_is_made_from_the_ecus_last_output(doubler):
    result = rig.run_scenario(scenario(Doubler.DEVIATION), ecu=doubler.ecu())
    assert (result["verdict"], levels(result)) == ("pass", list(range(1, 51)))
    silent = doubler.ecu(beat="struct.pack('<f', value if n < 3 else math.nan) if n < 9 else None")
    assert levels(rig.run_scenario(scenario(), ecu=silent)) == [1, 2, 3] + [4] * 47


def test_time_units_and_clamping(doubler):
    path = scenario(code="t / 4 + 0 * double", model="models.py:InKilometres")
    result = rig.run_scenario(path, ecu=doubler.ecu())
    assert levels(result) == [min(25 * n, 1000) for n in range(50)]
    assert "Input.Level was 1025 at 4.100 s, and is clamped" in result["warnings"][0]


def test_faults_and_protection_apply_to_what_the_plant_gives(doubler):
    extra = (
        "protection: {Input: {profile: autosar5, data_id: 7, offset: 32}}\n"
        "faults: {f: {kind: offset, signals: Input.Level, by: 100, from_s: 1, to_s: 1.1}}"
    )
    closed = rig.run_scenario(scenario(code="7", extra=extra), ecu=doubler.ecu())
    constant = doubler.run(Doubler.CYCLE, f"signals: {{Input.Level: {{value: 7}}}}\n{extra}")
    assert levels(closed)[9:12] == [7, 107, 7]
    assert frames_of(closed) == frames_of(constant)


def test_a_plants_output_can_be_judged_but_not_while_the_ecu_is_silent(doubler):
    path = scenario("kind: always, condition: Input.Level < 60")
    assert rig.run_scenario(path, ecu=doubler.ecu())["verdict"] == "pass"
    for beat in ("struct.pack('<f', value + 1)", "struct.pack('<f', value) if n < 9 else None"):
        assert rig.run_scenario(path, ecu=doubler.ecu(beat=beat))["verdict"] == "fail"


@pytest.mark.parametrize("code", ["1 / (t < 2)", "math.nan if t > 2 else 1"])
def test_a_broken_plant_is_no_failure_of_the_ecu(doubler, code):
    result = rig.run_scenario(scenario(code=code), ecu=doubler.ecu())
    assert (result["verdict"], result["cause"][:27]) == ("error", "the plant failed at 2.000 s")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inputs": "Ask.Number"}, "s.yaml:3: plant.inputs: .* would close no loop"),
        ({"outputs": "Beat.Double"}, "sent by the ECU under test"),
        ({"outputs": "Ask.Number"}, "gets its values twice"),
        ({"inputs": ["Beat.Double", "Ask.Number"]}, "takes the time step, then each input"),
        ({"code": "1, 2"}, "2 value.* for 1 output"),
        ({"model": "models.py:Halfer"}, "did you mean 'Halver'"),
        ({"extra": "cut: {from_s: 1, to_s: 2}"}, "no state to start from"),
    ],
)
def test_a_wrong_plant_is_refused_before_the_run(doubler, keys, message):
    with pytest.raises(rig.InputError, match=message):
        rig.run_scenario(scenario(**keys), ecu=doubler.ecu())


def test_on_the_real_clock_the_loop_closes_and_a_slow_plant_is_the_rigs_fault(doubler):
    check = "kind: response, when: time > 0.9, then: Beat.Double == 200, within_s: 0.1"
    code = "time.sleep(0.35 * (t < 0.95)) or 100 if t > 0.85 else double / 2 + 1"
    path = scenario(check, code)
    result = rig.run_scenario(path, ecu=doubler.ecu(), clock="real", duration_s=1.6)
    steps = [b - a for a, b in itertools.pairwise(levels(result)[:9])]
    assert set(steps) <= {0, 1}
    assert sum(steps) >= 2
    assert (result["verdict"], result["checks"][0]["violations"]) == ("inconclusive", 1)
