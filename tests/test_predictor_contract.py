"""What every forecaster of speed and grade must do."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from forecast_support import UDDS_MPS, forecasts
from support import FIXTURES, write

import predictors
import rig
from predictors.model_file import read_model, write_model
from predictors.speed.learned import shipped_path
from predictors.speed.training import TRAINABLE
from rig import bundled
from rig.scenario.load import load_scenario

NAMES = [name for name in predictors.names() if predictors.family(name) == "speed"]
CASES = [
    (name, quantity)
    for name in NAMES
    for quantity in (TRAINABLE[name].quantities if name in TRAINABLE else ("speed", "grade"))
]
SERIES = {"speed": UDDS_MPS[:200], "grade": UDDS_MPS[:200] * 0.004 - 0.02}


@pytest.mark.parametrize(("name", "quantity"), CASES)
def test_it_is_repeatable_and_later_samples_change_no_earlier_forecast(name, quantity):
    series = SERIES[quantity]
    changed = np.r_[series[:120], series[120:] * 0.5]
    first, second = (forecasts(name, own, quantity=quantity) for own in (series, changed))
    assert first.shape == (200, 10)
    assert (first[:120] == second[:120]).all()
    assert (first[120] != second[120]).any()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(
    "series",
    [
        np.r_[np.zeros(80), 5.0, np.zeros(20)],
        np.arange(100) * 0.5,
        1.05 ** np.arange(85),
        np.tile([0.0, 30.0], 50),
        np.r_[np.linspace(30, 0, 40), np.zeros(30)],
    ],
    ids=["blip", "ramp", "explosive", "alternating", "stop"],
)
def test_degenerate_histories_give_plausible_forecasts(name, precision, series):
    rows = forecasts(name, series, precision=precision)
    changes = np.diff(np.column_stack([series, rows]))
    assert rows.dtype == precision
    assert ((rows >= 0) & (rows <= 70)).all()
    assert ((changes >= -8.001) & (changes <= 4.001)).all()


@pytest.mark.parametrize(("name", "quantity"), CASES)
def test_a_constant_stays_from_the_first_second(name, quantity):
    for value in {"speed": (0.0, 12.5), "grade": (-0.03,)}[quantity]:
        assert (forecasts(name, np.full(70, value), quantity=quantity) == value).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_drive_that_is_joined_at_speed_gets_no_jump(name):
    series = UDDS_MPS[230:245]
    assert abs(forecasts(name, series) - series[:, None]).max() < 3


@pytest.mark.parametrize("name", NAMES)
def test_a_vehicle_that_has_just_stopped_is_not_sent_off_at_speed(name):
    assert not UDDS_MPS[126:160].any()
    rows = forecasts(name, UDDS_MPS[:160])[130:]
    # Now and then a single Monte Carlo path does pull away.
    assert np.median(rows[:, 0]) < 0.3
    assert np.median(rows[:, -1]) < 5  # a real start reaches 10 m/s in that time


@pytest.mark.parametrize("name", NAMES)
def test_nan_is_refused_and_leaves_no_trace(name):
    predictor = predictors.create(name)
    for sample in UDDS_MPS[:69]:
        predictor.step(sample)
    with pytest.raises(ValueError, match="finite"):
        predictor.step(float("nan"))
    assert (predictor.step(UDDS_MPS[69]) == forecasts(name, UDDS_MPS[:70])[-1]).all()


@pytest.mark.parametrize(("name", "quantity"), [case for case in CASES if case[0] in TRAINABLE])
def test_a_model_is_saved_and_loaded_unchanged(name, quantity):
    shipped = shipped_path(name, quantity)
    write_model(read_model(shipped), "copy.npz")
    series = SERIES[quantity][:60]
    copied = forecasts(name, series, quantity=quantity, model="copy.npz")
    assert (copied == forecasts(name, series, quantity=quantity)).all()
    assert shipped.stat().st_size < 150_000


@pytest.mark.parametrize("name", NAMES)
def test_the_ecu_in_float32_agrees_with_it_as_the_reference(name):
    scenario = write("s.yaml", f"extends: us06\nreferences: {{speed: {{predictor: {name}}}}}")
    same = rig.run_scenario(scenario, ecu=f"nominal+{name}", duration_s=100)
    assert same["verdict"] == "pass"


def test_a_model_beside_the_scenario_serves_the_reference_and_the_ecu():
    scenario = write(
        "suite/s.yaml",
        "extends: us06\nreferences: {speed: {predictor: bp, options: {model: mine.npz}}}",
    )
    shutil.copy(FIXTURES / "models" / "bp-format-1.npz", "suite/mine.npz")
    assert (
        rig.run_scenario(scenario, ecu="nominal+suite/mine.npz", duration_s=30)["verdict"] == "pass"
    )
    assert rig.run_scenario(scenario, ecu="nominal+bp", duration_s=30)["verdict"] == "fail"


def test_on_the_real_clock_one_scenario_runs_them_all_and_skips_no_sample():
    references = load_scenario(bundled.files("scenario")["predictors"]).spec.references
    assert {own.predictor for own in references.values()} == set(NAMES)
    result = rig.run_scenario("predictors", clock="real", duration_s=3)
    assert result["verdict"] in ("pass", "inconclusive"), result
    for name in references:
        assert pq.read_table(Path(result["path"]) / "references" / f"{name}.parquet").num_rows == 3
