"""Checks that are scored over distance, on the doubler with a speed beside its level.

Request n goes out at n / 10 s. The vehicle stands for 3 s, and then goes 20 m/s for 2 s.
"""

import pytest
from support import Doubler, write

from rig import InputError

ALONG = f"{Doubler.DEVIATION}, absolute: 0.5, along: Wheel.Speed"
SPEED = """signals:
  Wheel.Speed: {source: speed, resample: hold}
"""
MESSAGE = 'BO_ 16 Wheel: 1 RIG\n SG_ Speed : 0|8@1+ (1,0) [0|255] "km/h" DUT\nBO_ 256 '


@pytest.fixture
def moving(doubler):
    dbc = doubler.folder / "doubler.dbc"
    text = dbc.read_text().replace("BO_ 256 ", MESSAGE, 1)
    dbc.write_text(text + 'BA_ "GenMsgCycleTime" BO_ 16 100;\n')
    write("ramp.csv", "time_s,level [m],speed_mps\n0,0,0\n3,30,20\n5,50,20\n")
    return doubler


@pytest.mark.parametrize(
    ("first", "end", "allowance", "verdict", "outside_m"),
    [
        (5, 25, "allowed_share: 0.01", "pass", 0),
        (5, 25, "allowed_stretch_m: 1", "pass", 0),
        (5, 25, "from_s: 0", "fail", 0),  # with no allowance, a standstill counts too
        (35, 40, "allowed_share: 0.26", "pass", 10),
        (35, 40, "allowed_share: 0.24", "fail", 10),
        (35, 40, "allowed_stretch_m: 11", "pass", 10),
        (35, 40, "allowed_stretch_m: 9", "fail", 10),
    ],
)
def test_an_allowance_is_in_metres(moving, first, end, allowance, verdict, outside_m):
    answers = f"[(10, number, value + 3 * ({first} <= n < {end}))]"
    check = moving.check(f"{ALONG}, {allowance}", SPEED, answers=answers)
    assert check["verdict"] == verdict
    assert check["metrics"]["outside_m"] == pytest.approx(outside_m, abs=0.1)
    assert check["metrics"]["distance_m"] == pytest.approx(40, abs=0.1)
    if verdict == "fail" and outside_m:
        assert "after 10 m" in check["message"]


@pytest.mark.parametrize(("step", "armse"), [("step_m: 5", 0), ("step_s: 0.25", 72 * 28 / 48)])
def test_a_forecast_over_distance_is_judged_on_the_speed_further_on(moving, step, armse):
    """The ECU always says 72 km/h, which is true 5 m on, however long the vehicle stands."""
    check = f"kind: skill, signals: Answer.Double, truth: Wheel.Speed, {Doubler.PAIRED}, {step}"
    extra = SPEED + "dbc_units: {Answer.Double: km/h}"
    found = moving.check(f"{check}, max_armse: 1", extra, answers="[(10, number, 72)]")
    assert found["metrics"]["armse"] == pytest.approx(armse)


@pytest.mark.parametrize(
    ("keys", "message"),
    [("along: Input.Level", "m/s"), ("allowed_stretch_m: 3", "needs along")],
)
def test_a_distance_needs_a_speed(moving, keys, message):
    with pytest.raises(InputError, match=message):
        moving.run(f"{Doubler.DEVIATION}, {keys}", SPEED)
