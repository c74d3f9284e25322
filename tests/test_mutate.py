"""rig mutate on a user's own ECU, DBC and suite, and on the bundled ones."""

from dataclasses import replace
from pathlib import Path

import pytest
from firmware_support import build_library
from support import cli, frames_of, results, write

from rig import runner
from rig.errors import InputError
from rig.mutate.catalogue import DEFECTS
from rig.mutate.trial import Trial
from rig.scenario import suite

DBC = """
VERSION ""
BS_:
BU_: RIG ECU
BO_ 256 In: 4 RIG
 SG_ Speed : 16|16@1- (0.1,0) [-100|300] "km/h" ECU
BO_ 512 Out: 5 ECU
 SG_ Count : 0|4@1+ (1,0) [0|15] "" RIG
 SG_ Speed : 15|16@0- (0.1,0) [-100|300] "km/h" RIG
 SG_ Lost : 24|1@1+ (1,0) [0|1] "" RIG
 SG_ Checksum : 32|8@1+ (1,0) [0|255] "" RIG
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_ "GenMsgCycleTime" BO_ 256 100;
BA_ "GenMsgCycleTime" BO_ 512 100;
"""
# It repeats the speed 50 ms later, and says when that has not come for 250 ms.
ECU = """
import e2e
from rig import Frame
class Ecu:
    next_step_ns, count, speed, fresh_ns, counter = 50_000_000, 0, 0, 0, None
    def __init__(self, database, seed):
        self.database = database
        print("noise on standard output")
    def receive(self, now_ns, frame):
        if e2e.p01.e2e_p01_check(bytearray(frame.data), 7) and frame.data[1] != self.counter:
            self.speed = self.database.decode_message(256, frame.data)["Speed"]
            self.fresh_ns, self.counter = now_ns, frame.data[1]
    def step(self, now_ns):
        self.next_step_ns += 100_000_000
        self.count += 1
        lost = int(now_ns - self.fresh_ns > 250_000_000)
        values = {"Count": self.count % 16, "Speed": self.speed, "Lost": lost, "Checksum": 0}
        data = self.database.encode_message(512, values)[:4]
        return [Frame(512, data + bytes([sum(data) % 256]))]
class Same:
    def step(self, speed):
        return speed
"""
WEAK = """
hilrig: 1
dbc: own.dbc
ecu_node: ECU
duration_s: 4
signals: {In.Speed: {ramp: {to_s: 4, start: -100, end: 300}}}
protection:
  In: {profile: autosar1, data_id: 7}
  Out: {profile: sum, checksum: Checksum, counter: Count}
checks:
  plausible: {kind: range, signals: Out.Speed}
"""
STRONG = """
hilrig: 1
extends: weak.yaml
faults:
  silent: {kind: silent, node: RIG, from_s: 0.3, to_s: 0.9}
  corrupt: {kind: bad_checksum, messages: In, from_s: 1.2, to_s: 1.6}
  wrong: {kind: stuck, signals: In.Speed, from_s: 2.3, to_s: 2.8}
  frozen: {kind: frozen_counter, messages: In, from_s: 2.3, to_s: 2.8}
references: {same: {predictor: "own.py:Same", trigger: In, inputs: In.Speed}}
checks:
  follows: {kind: deviation, signals: Out.Speed, reference: same, absolute: 0.1}
  regular: {kind: cycle_time, message: Out}
  intact: {kind: protection}
  notices:
    kind: response
    when: 0.3 < time < 1 or 1.2 < time < 2 or 2.3 < time < 3
    then: Out.Lost
    within_s: 0.4
"""


@pytest.fixture
def own():
    for name, text in {
        "own.dbc": DBC,
        "own.py": ECU,
        "weak.yaml": WEAK,
        "strong.yaml": STRONG,
    }.items():
        write(name, text)
    return "own.py:Ecu"


def outcomes(name, ecu=None, only=(), tags=()):
    trial = Trial(suite.tagged(suite.find(name), tags), ecu, Path("runs"), keeps=False)
    return {name: trial.attempt(name, every_scenario=False) for name in trial.chosen(only, ())}


def checks(outcome):
    return {catch["check"] for catch in outcome.catches}


def test_a_users_strong_suite_catches_every_defect_with_the_check_that_is_meant_for_it(own):
    found = outcomes("strong.yaml", own)
    assert {outcome.mutant.defect for outcome in found.values()} == set(DEFECTS)
    assert [name for name, outcome in found.items() if not outcome.catches] == []
    # A wrong value has a right checksum, and the reverse.
    for name in ("bias", "gain", "unit", "sign", "overflow", "stale", "frozen"):
        assert checks(found[f"{name}:Out.Speed"]) - {"plausible"} == {"follows"}
    assert checks(found["bad_checksum:Out"]) == checks(found["stuck_counter:Out"]) == {"intact"}
    assert checks(found["late_once:Out"]) >= {"regular"}
    assert checks(found["no_timeout"]) == checks(found["ignores_counter"]) == {"notices"}
    assert list(Path("runs").iterdir()) == []


def test_a_weak_suite_is_told_what_survives_and_what_it_never_provokes(own):
    only = [f"--only={own}" for own in ("swapped_bytes", "bias", "no_*", "Out.Lost")]
    process = cli("mutate", "weak.yaml", "--ecu", own, *only, "--skip=no_recovery", "--json")
    assert process.returncode == 1, process.stderr
    assert {line["mutant"]: line["status"] for line in results(process)} == {
        "bias:Out.Speed": "survived",
        "swapped_bytes:Out.Speed": "caught",
        "frozen:Out.Lost": "not_provoked",
        "no_timeout": "not_provoked",
    }


def test_what_each_defect_does_to_the_values(own):
    trial = Trial(suite.find("weak.yaml"), own, Path("runs"), keeps=True)

    def speeds(defect):
        known = set(Path("runs").iterdir())
        trial.attempt(f"{defect}:Out.Speed", every_scenario=False)
        (folder,) = set(Path("runs").iterdir()) - known
        sent = [frame["data"] for frame in frames_of({"path": folder}) if frame["can_id"] == 512]
        return [int.from_bytes(sent[n][1:3], signed=True) / 10 for n in (5, 20, 35)]

    expected = {  # of -50, 100 and 250 km/h; the largest is 290
        "bias": [-48.6, 101.4, 251.4],
        "gain": [-51, 102, 255],
        "unit": [-13.9, 27.8, 69.4],
        "sign": [50, -100, -250],
        "overflow": [-50, 100, 45.2],
        "stale": [-60, 90, 240],
        "glitch": [-50, 245, 250],
        "swapped_bytes": [0x0CFE / 10, (0xE803 - 65536) / 10, (0xC409 - 65536) / 10],
    }
    for defect, values in expected.items():
        assert speeds(defect) == pytest.approx(values, abs=0.11), defect


@pytest.mark.parametrize("defect", ["ignores_checksum", "ignores_counter", "no_timeout", "bias"])
def test_the_overlay_itself_changes_nothing(own, defect):
    """Or a mutant would be caught for what the overlay does, and not for its defect."""
    trial = Trial(suite.find("weak.yaml"), own, Path("runs"), keeps=False)
    ((survey, mutant),) = trial._places.get(defect) or trial._places["bias:Out.Speed"]
    harmless = replace(mutant, parts=tuple(replace(part, amount=0) for part in mutant.parts))
    plain, laid_over = (
        frames_of(runner.execute(replace(survey.prepared, mutant=own), Path("runs"), report=False))
        for own in (None, harmless)
    )
    assert plain == laid_over


def test_a_mutant_that_only_leaves_a_check_without_its_trigger_is_not_called_caught(own):
    check = "{kind: response, when: Out.Speed > 100, then: not Out.Lost, within_s: 0.1}"
    write("s.yaml", f"extends: weak.yaml\nchecks: {{fast: {check}}}")
    (outcome,) = outcomes("s.yaml", own, only=["frozen:Out.Speed"]).values()
    assert (outcome.status, outcome.fields()["cause"][:9]) == ("unjudged", "s: fast: ")


def test_a_suite_that_fails_by_itself_and_an_unknown_defect_are_refused(own):
    with pytest.raises(InputError, match="must pass without defects, but weak gives fail: plausi"):
        outcomes("weak.yaml", "none")
    with pytest.raises(InputError, match="did you mean 'glitch'"):
        outcomes("weak.yaml", own, only=["glich"])


def test_the_bundled_suite_catches_every_kind_of_defect():
    """The speed forecast stands for the ECU's other outputs; the benchmark tries them all."""
    whole = ["latency_drift", "reset", "ignores_*", "no_*", "sign", "half_rate"]
    found = outcomes("regression", only=["SpeedForecast", *whole], tags=["smoke"])
    assert {outcome.mutant.defect for outcome in found.values()} == set(DEFECTS)
    assert [name for name, outcome in found.items() if not outcome.catches] == []


def test_a_library_is_mutated_in_its_own_process_and_restarts_afresh():
    keys = "extends: udds\nduration_s: 4\nchecks: {intact: {kind: protection}}"
    found = outcomes(str(write("s.yaml", keys)), str(build_library()), ["reset", "bias:Speed*"])
    assert checks(found["bias:SpeedForecast.Speed*"]) == {"speed_deviation", "speed_skill"}
    assert "intact" in checks(found["reset"])  # its counters start again


def test_the_allowance_covers_a_gross_error_unless_it_is_capped():
    keys = "extends: udds\nsource: {file: hwfet, to_s: 30}\nchecks:\n  speed_skill: null"
    for cap, status in (("", "survived"), ("\n  speed_deviation: {allowed_error: 5}", "caught")):
        (outcome,) = outcomes(str(write("s.yaml", keys + cap)), only=["glitch:Speed*"]).values()
        assert outcome.status == status
