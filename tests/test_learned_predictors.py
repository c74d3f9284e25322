"""The parts of the learned forecasters, against cases worked by hand and other libraries."""

import numpy as np
import pytest
from forecast_support import UDDS_MPS, forecasts
from scipy import stats
from scipy.spatial.distance import cdist

import predictors
from predictors.model_file import Model
from predictors.speed.analogues import Analogues
from predictors.speed.evaluation import armse, error_shape, forecast_errors
from predictors.speed.fusion import driving_features
from predictors.speed.interval import Calibrator
from predictors.speed.markov import Chain
from predictors.speed.training import TRAINABLE
from predictors.speed.training.chain import count_transitions


def chain(trips_kmh, paths):
    arrays = count_transitions([np.array(trip) / 3.6 for trip in trips_kmh])
    return Chain(Model("markov", arrays, {}), seed=0, paths=paths)


def test_the_twelve_features_are_as_worked_by_hand():
    window = np.array([0, 0, 3.6, 18, 18, 54, 36]) / 3.6
    changes = [0, 1, 4, 0, 10, -5]
    assert driving_features(window) == pytest.approx(
        [
            *(129.6 / 7, 129.6 / 5, np.var(changes)),
            *(300 / 6, 100 / 6, 100 / 6, 100 / 6),  # accelerating, braking, steady, idle
            *(10, -5),
            *(300 / 7, 200 / 7, 100 / 7),
        ]
    )


def test_the_chain_draws_its_moves_as_often_as_they_were_counted():
    trips = [[36, 36, 40]] * 3 + [[36, 36, 28]]
    first_kmh = chain(trips, paths=1000).changes_mps(10, 10)[0] * 3.6
    assert first_kmh == pytest.approx(0.75 * 4 - 0.25 * 8, abs=0.5)
    single = chain(trips, paths=1)
    assert {round(single.changes_mps(10, 10)[0] * 3.6) for _ in range(50)} == {4, -8}


def test_a_state_that_was_never_seen_moves_as_the_nearest_that_was():
    own = chain([[20, 20, 22], [100, 100, 97]], paths=1)
    assert own.changes_mps(30 / 3.6, 30 / 3.6)[0] * 3.6 == pytest.approx(2)
    assert own.changes_mps(50, 50)[0] * 3.6 == pytest.approx(-3)


def test_the_seed_decides_the_draws():
    rows = [forecasts("markov", UDDS_MPS[:60], seed=seed) for seed in (1, 1, 2)]
    assert (rows[0] == rows[1]).all()
    assert (rows[0] != rows[2]).any()


def test_arbf_forecasts_as_a_plain_ridge_regression_on_its_structure():
    series = 15 + 4 * np.sin(np.arange(300) / 5) + np.random.default_rng(0).normal(0, 0.05, 300)
    series[:2] = 13, 15  # so steep that no forecast is limited
    predictor = predictors.create("arbf")
    forecast = [predictor.step(sample) for sample in series][-1]
    order, width, count = predictor.structure().values()

    changes, level = np.diff(series), series[4:] - series.mean()
    spread = np.sqrt(np.mean(changes**2)) + 1e-3
    lags = [changes[3 - lag : len(changes) - lag] / spread for lag in range(4)]
    inputs = np.column_stack([level / (np.sqrt(np.mean(level**2)) + 1e-3), *lags])[:, :order]
    places = (np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1 * (len(inputs) - 10)).astype(int)
    responses = np.exp(-cdist(inputs, inputs[places], "sqeuclidean") / 2 / width**2)
    design = np.column_stack([np.ones(len(inputs)), responses])
    targets = np.array([series[t + 1 : t + 11] - series[t] for t in range(4, 290)])
    known = design[:-10]
    weights = np.linalg.solve(known.T @ known + 0.1 * np.eye(count + 1), known.T @ targets)
    assert forecast == pytest.approx(series[-1] + design[-1] @ weights)
    assert forecast == pytest.approx(15 + 4 * np.sin(np.arange(300, 310) / 5), abs=0.5)


def test_aic_chooses_larger_networks_than_bic():
    def mean_centres(criterion):
        predictor, counts = predictors.create("arbf", criterion=criterion), []
        for sample in UDDS_MPS[:400]:
            predictor.step(sample)
            counts.append((predictor.structure() or {"centres": 0})["centres"])
        return np.mean(counts)

    assert mean_centres("aic") > mean_centres("bic") > 0


@pytest.mark.parametrize("deviation", [0.3, 2.5])
def test_an_interval_of_the_wrong_width_is_brought_to_90_percent(deviation):
    calibrator, hits = Calibrator(), []
    for sample in np.random.default_rng(0).normal(0, deviation, 3000):
        reach = calibrator.factors()
        calibrator.promise(-reach, reach)
        calibrator.learn(sample)
        hits.append(abs(sample) <= reach[0])
    assert np.mean(hits[1000:]) == pytest.approx(0.9, abs=0.01)
    assert reach[0] == pytest.approx(stats.norm.ppf(0.95) * deviation, rel=0.25)


def test_the_ensembles_interval_holds_its_forecast_and_sees_no_future():
    def bounds(series):
        predictor = predictors.create("ensemble")
        return np.array([[predictor.step(sample), *predictor.interval()] for sample in series])

    rows, other = bounds(UDDS_MPS[:200]), bounds(np.r_[UDDS_MPS[:100], np.zeros(100)])
    assert (rows[:100] == other[:100]).all()
    assert ((rows[:, 1] >= 0) & (rows[:, 1] <= rows[:, 0]) & (rows[:, 0] < rows[:, 2])).all()


def test_analogues_learn_what_a_repeated_drive_does_next():
    series = 10 + 5 * np.sin(np.arange(-20, 2500) * 2 * np.pi / 30)
    analogues, errors = Analogues("float64"), []
    for end in range(20, 2500):
        held = np.full(10, series[end - 1])
        errors.append(held + analogues.correction(series[:end], held) - series[end : end + 10])
    assert np.abs(errors[-30:]).mean() < 0.35 * np.abs(errors[:10]).mean()


@pytest.mark.parametrize("name", [name for name in TRAINABLE if name != "markov"])
def test_the_shipped_networks_beat_holding_the_speed(name):
    errors = [
        armse(forecast_errors(forecasts(own, UDDS_MPS[400:800]), UDDS_MPS[400:800]))["10"]
        for own in (name, "persistence")
    ]
    assert errors[0] < 0.85 * errors[1]


def test_the_shape_of_the_errors_matches_scipy():
    errors = np.random.default_rng(0).gamma(2, size=(200, 10))
    flat = errors.ravel()
    peer = {"variance": flat.var(), "skewness": stats.skew(flat), "kurtosis": stats.kurtosis(flat)}
    assert error_shape(errors) == pytest.approx(peer)
    assert error_shape(np.zeros((5, 10)))["skewness"] is None
