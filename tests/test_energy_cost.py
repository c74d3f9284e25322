"""The energy_cost check."""

import numpy as np
import pytest
from forecast_support import UDDS_MPS, forecasts
from support import checks_of, write

import rig
from predictors.powertrain import Optimum, Trip, control
from rig.score.health import Health


def run(keys="", ecu="nominal", duration_s=340, source="udds"):
    text = f"""
        extends: udds
        checks:
          cost: {{kind: energy_cost, signals: "SpeedForecast.Speed{{1..10}}", reference: speed,
            truth: VehicleMotion.Speed, request: ForecastRequest.Sequence,
            reply: SpeedForecast.Sequence, start_soc: 0.32, {keys}}}
    """
    result = rig.run_scenario(write("s.yaml", text), ecu=ecu, duration_s=duration_s, source=source)
    return checks_of(result)["cost"], result


def test_the_nominal_ecu_costs_what_the_library_says_without_a_bus():
    check, _ = run()
    trip = Trip(UDDS_MPS[:340], start_soc=0.32)
    optimum = Optimum(trip)
    cost_cny = optimum.cost_at_equal_charge_cny(
        control(trip, forecasts("fs-arima", UDDS_MPS[:340]))
    )
    assert (check["verdict"], check["samples"]) == ("pass", 340)
    assert check["metrics"]["cost_cny"] == pytest.approx(cost_cny, rel=0.01)
    assert check["metrics"]["optimal_cost_cny"] == pytest.approx(optimum.cost_cny, rel=0.005)


def test_forecasts_in_the_wrong_unit_fail_unless_the_rig_disturbed_them(monkeypatch):
    source = """
        from rig.ecu.builds import create_ecu

        def Ecu(database, seed):
            ecu = create_ecu("nominal", database, seed)
            step = ecu.algorithms[0].step
            ecu.algorithms[0].step = lambda speed: step(speed) * 3.6
            return ecu
    """
    write("ecu.py", source)
    check, result = run(ecu="ecu.py:Ecu")
    assert check["verdict"] == "fail"
    assert "CNY more than the reference's" in check["message"]
    assert check["metrics"]["cost_cny"] > 1.05 * check["metrics"]["reference_cost_cny"]
    monkeypatch.setattr(Health, "could_disturb", lambda _, time_ns: np.ones(len(time_ns), bool))
    assert checks_of(rig.score_run(result["path"]))["cost"]["verdict"] == "inconclusive"


def test_a_missing_forecast_fails():
    check, _ = run(ecu="stalls", duration_s=40)
    assert (check["verdict"], check["violations"]) == ("fail", 3)


def test_a_vehicle_that_never_moves_is_no_pass():
    check, _ = run(duration_s=15)
    assert check["verdict"] == "inconclusive"
    assert "never moves" in check["message"]


def test_a_climb_costs_more_than_the_flat():
    write("up.csv", "time_s,speed_kmh,grade_percent\n0,72,4\n60,72,4\n")
    flat, uphill = (
        run(keys, duration_s=60, source="up.csv")[0]["metrics"]["cost_cny"]
        for keys in ("", "grade: Road.Grade")
    )
    assert uphill > 2 * flat > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("end_soc: 0.5", "end_soc is above start_soc"),
        ("end_soc: 30", "0.9"),
        ("grade: Battery.Voltage", "Battery.Voltage"),
    ],
)
def test_bad_keys_are_named_before_the_run(keys, message):
    with pytest.raises(rig.InputError, match=message):
        run(keys)
