"""The bundled suite on both example ECUs, and what earlier users of the bundled DBC rely on."""

import pytest
from firmware_support import build_library
from support import ROOT, checks_of, write

import rig

SUITE = ROOT / "scenarios" / "suites" / "regression"
SHORT = [
    ("extremes.yaml", {}),
    ("rough_bus.yaml", {}),
    ("lost_input.yaml", {"input": "motion"}),
    ("lost_input.yaml", {"input": "road"}),
]
# It knows nothing of protection, and gives cantools exactly the signals that the DBC always had.
PLAIN_ECU = """
from rig import Frame
class Ecu:
    next_step_ns = 8_000_000
    def __init__(self, database, seed):
        self.database, self.alive = database, set()
    def receive(self, now_ns, frame):
        if frame.can_id == 256:
            self.alive.add(self.database.decode_message(256, frame.data)["Alive"])
    def step(self, now_ns):
        self.next_step_ns += 100_000_000
        values = {"Alive": 0, "State": "Ready", "TargetCharge": 29 + len(self.alive)}
        return [Frame(816, self.database.encode_message(816, values))]
"""


def failed(result):
    return {check["name"] for check in result["checks"] if check["verdict"] != "pass"}


@pytest.mark.parametrize(("name", "parameters"), SHORT)
def test_the_c_library_passes(name, parameters):
    result = rig.run_scenario(SUITE / name, ecu=build_library(), parameters=parameters)
    assert (result["verdict"], failed(result)) == ("pass", set())


@pytest.mark.parametrize(
    ("defect", "checks"),
    [("unchecked", {"degrades", "speed_deviation"}), ("no_timeout", {"degrades", "falls_back"})],
)
def test_defects_planted_in_c_show_when_input_is_lost(defect, checks):
    path, ecu = SUITE / "lost_input.yaml", build_library(defect)
    assert failed(rig.run_scenario(path, ecu=ecu, parameters={"input": "motion"})) == checks


@pytest.mark.parametrize(
    "keys",
    [
        "messages: {VehicleMotion: {period_s: 0.1}, Road: {period_s: 0.5}}",
        "signals: {VehicleMotion.Alive: null, Road.Alive: {value: 3}}",
        "signals: {VehicleMotion.Alive: {counter: {max: 3}}, Road.Alive: {counter: {step: 5}}}",
    ],
)
def test_a_slow_or_uncounted_stimulus_is_not_taken_for_a_loss(keys):
    checks = "checks: {state: {kind: range, signals: PemsStatus.State, max: 1}}"
    result = rig.run_scenario(write("s.yaml", f"extends: hills\n{keys}\n{checks}"), duration_s=5)
    assert result["verdict"] == "pass"


def test_an_ecu_class_and_a_scenario_that_know_nothing_of_protection_are_as_before():
    write("ecu.py", PLAIN_ECU)
    keys = """
        dbc: pems
        ecu_node: PEMS
        duration_s: 1
        checks: {alive_stays_0: {kind: range, signals: PemsStatus.TargetCharge, min: 30, max: 30}}
    """
    assert rig.run_scenario(write("s.yaml", keys), ecu="ecu.py:Ecu")["verdict"] == "pass"
    of_udds = checks_of(rig.run_scenario("udds", ecu="ecu.py:Ecu", duration_s=1))
    assert "protection" not in {check["kind"] for check in of_udds.values()}


def test_a_copy_of_the_dbc_without_protection_still_suits_the_emulated_ecu():
    lines = (ROOT / "dbc" / "pems.dbc").read_text().replace(' 2 "Degraded"', "").splitlines()
    write("old.dbc", "\n".join(line for line in lines if "HilrigProtection" not in line))
    result = rig.run_scenario(write("s.yaml", "extends: hills\ndbc: old.dbc"), duration_s=5)
    assert result["verdict"] == "pass"
