"""The physical model, the features, the cleaning and the selection."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from fleet_support import fleet, table_of
from scipy.stats import spearmanr

import predictors
from predictors.energy import synthetic
from predictors.energy.cleaning import Limits, clean, influence
from predictors.energy.drive import Drive
from predictors.energy.evaluation import Entrant, Outcome, cross_validate, splits_of
from predictors.energy.features import NOT_IN_POOL, features_of
from predictors.energy.linear import Qr
from predictors.energy.physics import ElectricCar
from predictors.energy.selection import feature_set, select

TIME_S = np.arange(101.0)


@pytest.mark.parametrize(("grade", "share"), [(0.05, 1 / 0.85), (-0.1, 0.6)])
def test_power_is_equation_6_in_the_papers_units(grade, share):
    conditions = {"grade": np.full(101, grade), "tailwind": np.full(101, -5.0)}
    drive, angle = Drive(TIME_S, np.full(101, 20.0), None, conditions), np.arctan(grade)
    force_n = 1600 * 9.81 * (0.01 * np.cos(angle) + np.sin(angle)) + 0.66 * (72 + 18) ** 2 / 21.15
    # The paper's 21.15 stands for air of 1.226 kg/m³, and ours has 1.2.
    expected_kwh = (force_n * 20 * share + 300) * 100 / 3.6e6
    assert ElectricCar().energy_kwh(drive) == pytest.approx(expected_kwh, rel=0.006)


def test_the_summary_gives_the_energy_of_the_whole_trace():
    for trip in synthetic.trips_of(0, 5, seed=1):
        estimate = predictors.create("physical").predict(features_of(trip.drive))
        expected_kwh = ElectricCar().energy_kwh(trip.drive)
        assert estimate.energy_kwh == pytest.approx(expected_kwh, rel=0.02)


def test_features_of_a_ramp_as_worked_by_hand():
    found = features_of(Drive(TIME_S, np.minimum(TIME_S, 200 - 2 * TIME_S) / 10))
    assert found["duration"] == 100
    assert found["distance"] == pytest.approx(1000 / 3, rel=1e-3)
    assert (found["acceleration_q95"], found["acceleration_q05"]) == pytest.approx((0.1, -0.2))
    assert found["speeding_up_mean"] == pytest.approx(0.1)
    assert found["speed2_mean"] == pytest.approx(found["speed_mean"] ** 2 + found["speed_variance"])
    assert not [name for name in found if name.startswith(("wind", "grade", "temp", "week"))]


def test_the_pool_has_all_43_features_of_table_1():
    assert len(fleet().features.keys() - NOT_IN_POOL) == 2 + 3 * 4 + 3 * 4 + 3 + 2 + 2 * 4 + 4


def test_leverage_and_residuals_are_those_of_statsmodels():
    distance_m, energy_kwh = fleet().features["distance"], fleet().energy_kwh
    expected = sm.OLS(energy_kwh, sm.add_constant(distance_m)).fit().get_influence()
    leverage, residual = influence(distance_m, energy_kwh)
    assert leverage == pytest.approx(expected.hat_matrix_diag)
    assert residual == pytest.approx(expected.resid_studentized_internal)


def test_each_step_names_the_trips_that_it_dropped():
    distance_km = np.array([*np.linspace(4, 6, 96), 5, 0.5, 12, 5])
    energy_kwh = 0.15 * distance_km + 0.01 * np.cos(np.arange(100))
    energy_kwh[[0, 99]] = np.nan, 2
    trips = table_of(distance_km, energy_kwh, 1.7e9 + 86400 * np.arange(100))
    trips.loss[[1, 2]], trips.mismatch[[3, 4]] = (0.11, 0.1), (0.31, 0.3)
    assert {step.step: step.trips for step in clean(trips, Limits()).steps} == {
        "unmeasured": ["0"],
        "loss": ["1"],
        "mismatch": ["3"],
        "daily range": ["97"],
        "leverage": ["98"],
        "residual": ["99"],
    }
    assert [len(clean(trips, Limits(), own).trips) for own in ("raw", "with-outliers")] == [98, 96]


def test_selection_drops_the_unrelated_and_the_weaker_of_twins():
    random = np.random.default_rng(0)
    distance_km, cold, noise, jitter = random.uniform(1, 10, (4, 5000))
    energy_kwh = distance_km - 0.3 * cold
    columns = {"duration": distance_km + jitter / 3, "temperature_mean": cold, "speed_q05": noise}
    found = select(table_of(distance_km, energy_kwh, speed_q95=np.ones(5000), **columns))
    assert list(found.spearman) == ["distance", "temperature_mean"]
    expected = spearmanr(cold, energy_kwh).statistic
    assert found.spearman["temperature_mean"] == pytest.approx(expected, abs=1e-4)
    assert {name: why.split()[0] for name, why in found.dropped.items()} == {
        "duration": "Pearson",
        "speed_q05": "Spearman",
        "speed_q95": "the",
    }


def test_the_feature_sets_of_table_4():
    first, second, third, fourth = (feature_set(fleet(), number) for number in (1, 2, 3, 4))
    assert (first, len(second), third) == (["distance"], 12, fourth[:10])
    assert len(fourth) > 10


def test_the_metrics_as_worked_by_hand():
    outcome = Outcome([table_of([1, 1], [1.0, 3.0])], [np.array([[0.5, 2, 2.5], [0, 1, 2]])])
    expected = {"rmse": 2.5**0.5, "pmae": 0.75, "coverage": 0.5, "width": 2, "relative_width": 1}
    assert outcome.metrics() == pytest.approx(expected | {"trips": 2})


def test_few_vehicles_are_each_left_out_and_many_are_split_as_in_the_paper():
    assert splits_of(["a", "b"], None, 0) == [["a"], ["b"]]
    splits = splits_of(list(map(str, range(55))), None, 0)
    assert [len(set(split)) for split in splits] == [10] * 20
    assert len(set(map(tuple, splits))) == 20


def test_a_test_vehicle_shapes_neither_cleaning_nor_model_and_keeps_its_outliers():
    def tested(trips):
        entrants = {"qr": Entrant(Qr, Qr.recipe(), "full")}
        return cross_validate(trips, Limits(), entrants, [["car 1"]], 0)["qr"]

    wild_kwh = np.where(
        fleet().vehicle == "car 1", np.arange(len(fleet())) ** 2, fleet().energy_kwh
    )
    sound, wild = tested(fleet()), tested(replace(fleet(), energy_kwh=wild_kwh))
    assert np.array_equal(sound.estimates, wild.estimates)
    own = fleet()[fleet().vehicle == "car 1"]
    assert wild.metrics()["trips"] == ((own.loss <= 0.1) & (own.mismatch <= 0.3)).sum() < len(own)
