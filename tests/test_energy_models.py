"""The predictors of a trip's energy, each beside an independent implementation."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from fleet_support import fleet
from scipy.optimize import linprog
from support import FIXTURES

import predictors
from predictors.energy import boosting, state_space
from predictors.energy.base import QUANTILES
from predictors.energy.cleaning import Limits, clean
from predictors.energy.evaluation import cross_validate, splits_of
from predictors.energy.features import SUMMARY
from predictors.energy.forest import TABLE_III
from predictors.model_file import ModelError, read_model, write_model
from rig.cli.families.energy.entrants import NAMES, entrant
from rig.sources.fleet import read_fleet

torch = pytest.importorskip("torch")
xgboost = pytest.importorskip("xgboost")
quantile_forest = pytest.importorskip("quantile_forest")

QUICK = {
    "qrnn": {"learning_rate": 0.003, "steps": 300},
    "qegbr": {"learning_rate": 0.2, "rounds": 40},
    "qrf": {"trees": 20},
}
TAUGHT = clean(fleet()[fleet().vehicle != "car 0"], Limits()).trips
TESTED = clean(fleet()[fleet().vehicle == "car 0"], Limits(), "with-outliers").trips


@cache
def model_of(trained_as):
    own = entrant(trained_as, QUICK.get(trained_as))
    return own.kind.train(TAUGHT, own.recipe, 0)


def trained(name, **options):
    return predictors.create(
        name, model=model_of(predictors.built_in_class(name).trained_as), **options
    )


def summary(trips, k):
    return {name: own[k] for name, own in trips.features.items()}


def pmae(estimates, trips):
    return np.abs(estimates[:, 1] - trips.energy_kwh).sum() / trips.energy_kwh.sum()


@pytest.mark.parametrize("name", NAMES)
def test_each_beats_the_mean_and_predicts_the_same_from_its_file(name):
    estimates = trained(name).replay(TESTED)
    assert pmae(estimates, TESTED) < 0.6 * pmae(np.full((1, 3), TAUGHT.energy_kwh.mean()), TESTED)
    write_model(model_of(trained(name).trained_as), "m.npz")
    again = predictors.create(name, model="m.npz")
    for k, (low, middle, high) in enumerate(estimates):
        assert again.predict(summary(TESTED, k)) == pytest.approx((middle, low, high))
        again.learn(summary(TESTED, k), TESTED.energy_kwh[k])


@pytest.mark.parametrize("name", NAMES)
def test_later_trips_change_no_earlier_estimate_and_only_online_models_learn(name):
    predictor = trained(name)
    changed_kwh = TESTED.energy_kwh * np.where(np.arange(len(TESTED)) < 20, 1, 0.3)
    before, after = (
        predictor.replay(TESTED),
        predictor.replay(replace(TESTED, energy_kwh=changed_kwh)),
    )
    assert np.array_equal(before[:21], after[:21])
    assert np.array_equal(before, after) != (name in ("energy", "qrnn-online", "qegbr-online"))


@pytest.mark.parametrize("name", NAMES)
def test_quantiles_never_cross_even_far_from_the_training_trips(name):
    random = np.random.default_rng(0)
    wild = {k: own * random.uniform(-20, 20, len(own)) for k, own in TESTED.features.items()}
    assert (np.diff(trained(name).replay(replace(TESTED, features=wild))) >= 0).all()


@pytest.mark.parametrize(
    ("name", "options", "ratio"),
    [
        ("energy", {}, 0.3),
        ("qrnn-online", {"online_rate": 0.01}, 0.8),
        ("qegbr-online", {"online_rate": 0.3}, 0.8),
    ],
)
def test_online_models_learn_a_vehicle_that_uses_half_as_much_again(name, options, ratio):
    thirsty = replace(TESTED, energy_kwh=1.5 * TESTED.energy_kwh)
    predictor, late = trained(name, **options), np.arange(len(TESTED)) >= 30
    learnt = predictor.replay(thirsty)
    fixed = predictor.replay(thirsty, [False] * len(TESTED))
    assert pmae(learnt[late], thirsty[late]) < ratio * pmae(fixed[late], thirsty[late])


def test_qr_reaches_the_least_pinball_loss_that_a_linear_program_finds():
    predictor = trained("qr")
    table = TAUGHT.table(predictor.features)
    design = np.column_stack([table / table.std(axis=0), np.ones(len(table))])
    errors = TAUGHT.energy_kwh[:, None] - predictor._quantiles(table)
    for level, own in zip(QUANTILES, errors.T, strict=True):
        # The dual of quantile regression.
        zeros, bounds = np.zeros(design.shape[1]), (level - 1, level)
        least = -linprog(-TAUGHT.energy_kwh, A_eq=design.T, b_eq=zeros, bounds=bounds).fun
        assert np.maximum(level * own, (level - 1) * own).sum() == pytest.approx(least, rel=0.01)


def test_qrnn_has_the_papers_layers_and_its_online_step_is_torchs_gradient():
    arrays = model_of("qrnn").arrays
    assert [len(arrays[f"bias_{k}"]) for k in range(6)] == [256, 64, 32, 32, 8, 3]
    named = {
        k: torch.tensor(own, dtype=torch.float64, requires_grad=True) for k, own in arrays.items()
    }
    predictor = trained("qrnn-online", online_rate=0.05)

    def outputs(k):
        values = (torch.tensor(TESTED.table(predictor.features)[k]) - named["mean"]) / named[
            "spread"
        ]
        for n in range(6):
            values = (values.relu() if n else values) @ named[f"weights_{n}"] + named[f"bias_{n}"]
        return values

    errors, levels = 2.0 / arrays["unit_kwh"][0] - outputs(0), torch.tensor(QUANTILES)
    torch.maximum(levels * errors, (levels - 1) * errors).sum().backward()
    torch.optim.SGD([named["weights_4"], named["bias_4"]], lr=0.05).step()
    before = predictor.predict(summary(TESTED, 1))
    predictor.learn(summary(TESTED, 0), 2.0)
    expected = sorted((outputs(1) * named["unit_kwh"]).tolist())
    assert sorted(predictor.predict(summary(TESTED, 1))) == pytest.approx(expected)
    assert sorted(before) != pytest.approx(expected)


def test_the_smoothed_loss_is_log_cosh_of_the_check_function():
    excess = torch.tensor([-3, -0.2, 0.1, 4.0], dtype=torch.float64, requires_grad=True)
    loss = torch.log(torch.cosh(torch.maximum(-0.975 * excess, 0.025 * excess)))
    (first,) = torch.autograd.grad(loss.sum(), excess, create_graph=True)
    (second,) = torch.autograd.grad(first.sum(), excess)
    found = boosting.smoothed_loss(excess.detach().numpy(), 0.975)
    assert np.array(found) == pytest.approx(torch.stack([loss, first, second]).detach().numpy())


def test_qegbr_on_numpy_gives_what_xgboost_does():
    predictor, recipe = trained("qegbr"), boosting.BoostingRecipe(**QUICK["qegbr"])
    table = TAUGHT.table(predictor.features)
    for k, level in enumerate(QUANTILES):
        booster = boosting.boost(table, TAUGHT.energy_kwh, level, recipe, 0)
        expected = booster.predict(xgboost.DMatrix(table)) + np.median(TAUGHT.energy_kwh)
        assert predictor._quantiles(table)[:, k] == pytest.approx(expected, abs=1e-5)


def test_the_online_tree_is_the_one_that_xgboost_would_add():
    random = np.random.default_rng(1)
    table = random.integers(0, 12, (40, 5)).astype(float)
    excess_kwh = random.normal(0, 0.3, (40, 3)) + (table[:, [0, 2, 4]] > 5) - 0.5
    added = boosting._added(boosting.best_stumps(table, excess_kwh, 0.3)[None], table)
    settings = {"max_depth": 1, "eta": 0.3, "min_child_weight": 0, "base_score": 0}
    for k, level in enumerate(QUANTILES):
        derivatives, data = (
            boosting.smoothed_loss(excess_kwh[:, k], level)[1:],
            xgboost.DMatrix(table),
        )
        booster = xgboost.train(settings, data, 1, obj=lambda *_, own=derivatives: own)
        assert added[:, k] == pytest.approx(booster.predict(data), abs=1e-5)


def test_qrf_gives_the_quantiles_of_the_quantile_forest_package():
    predictor = trained("qrf")
    taught, tested = (own.table(predictor.features) for own in (TAUGHT, TESTED))
    forest = quantile_forest.RandomForestQuantileRegressor(
        20,
        max_samples_leaf=None,
        max_features=min(17, taught.shape[1]),
        random_state=0,
        **TABLE_III,
    ).fit(taught, TAUGHT.energy_kwh)
    # The package rounds the votes and interpolates, so it is asked a little to each side.
    low, high = (
        forest.predict(tested, quantiles=(QUANTILES + shift).tolist(), weighted_leaves=True)
        for shift in (-0.02, 0.02)
    )
    found = predictor.replay(TESTED)
    assert ((low - 1e-6 <= found) & (found <= high + 1e-6)).all()


def test_energy_is_the_kalman_filter_of_statsmodels():
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    arrays, terms = model_of("energy").arrays, state_space.loadings(TESTED.table(SUMMARY))
    noise = state_space.noise_terms(terms) @ arrays["noise"]
    errors_kwh = np.random.default_rng(0).uniform(-1, 1, len(terms)) * noise**0.5
    fleet_kwh, variance = terms @ arrays["fleet"], arrays["spread"] ** 2
    peer = KalmanFilter(1, state_space.STATES)
    peer.bind(errors_kwh)
    peer["design"], peer["obs_cov"] = terms.T[None].copy(), noise[None, None]
    peer["transition"], peer["selection"] = np.diag(arrays["keep"]), np.eye(len(variance))
    peer["state_cov"] = np.diag(variance * (1 - arrays["keep"] ** 2))
    peer.initialize_known(np.zeros(len(variance)), np.diag(variance))
    found = trained("energy").replay(replace(TESTED, energy_kwh=fleet_kwh + errors_kwh))
    assert found[:, 1] == pytest.approx(fleet_kwh + peer.filter().forecasts[0])


def test_the_interval_covers_95_percent_also_of_errors_unlike_those_in_training():
    random = np.random.default_rng(0)
    trips = TESTED[random.integers(len(TESTED), size=2000)]
    trips = replace(trips, energy_kwh=trips.energy_kwh * (1 + 0.2 * random.standard_t(2, 2000)))
    low, _, high = trained("energy").replay(trips).T
    assert 0.935 < np.mean((low <= trips.energy_kwh) & (trips.energy_kwh <= high)) < 0.96


def test_the_interval_soon_narrows_for_vehicles_with_smaller_errors_than_in_training():
    shipped, trips = predictors.create("energy"), clean(fleet(), Limits(), "with-outliers").trips
    is_covered = [
        ((low <= own.energy_kwh) & (own.energy_kwh <= high))[15:]
        for own in trips.by_vehicle()
        for low, _, high in [shipped.replay(own).T]
    ]
    assert 0.9 < np.concatenate(is_covered).mean() < 0.98


def test_one_absurd_trip_does_not_spoil_the_next():
    spoilt_kwh = TESTED.energy_kwh + 50 * (np.arange(len(TESTED)) == 30)
    after = np.arange(len(TESTED)) > 30
    estimates = trained("energy").replay(replace(TESTED, energy_kwh=spoilt_kwh))
    assert pmae(estimates[after], TESTED[after]) < 0.1


def test_energy_trains_on_vehicles_ten_times_the_size():
    def bus(trips):
        return replace(trips, energy_kwh=10 * trips.energy_kwh)

    own = entrant("energy")
    estimates = own.kind(own.kind.train(bus(TAUGHT), own.recipe, 0)).replay(bus(TESTED))
    assert estimates == pytest.approx(10 * trained("energy").replay(TESTED), rel=0.01)


def test_on_the_leafs_energy_meets_its_targets(data):
    trips = read_fleet([str(data / "ev_trips")], {}, {}).trips
    assert (len(trips), trips.vehicles) == (504, ["10", "455", "541"])
    assert (trips.longest_gap_s > 10).sum() == 157
    entrants = {name: entrant(name) for name in ("energy", "physical-regression")}
    outcomes = cross_validate(trips, Limits(), entrants, splits_of(trips.vehicles, None, 0), 0)
    own, plain = (outcome.metrics() for outcome in outcomes.values())
    assert own["pmae"] < 0.18 < 0.21 < plain["pmae"] < 0.26
    assert 0.93 < own["coverage"] < 0.97


@pytest.mark.parametrize("name", ["physical", "qr", "qrnn", "qegbr", "qrf", "energy"])
def test_a_model_of_format_1_predicts_as_it_did_when_it_was_released(name):
    folder = FIXTURES / "models" / "energy-format-1"
    stored = json.loads((folder / "estimates.json").read_text())
    estimate = predictors.create(name, model=folder / f"{name}.npz").predict(stored["trip"])
    assert estimate == pytest.approx(stored[name])


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("qegbr", lambda own: {"children": own["children"] + 1}, "points outside"),
        ("qrf", lambda own: {"children": own["children"][::-1]}, "more than 64 deep"),
        ("qrf", lambda own: {"counts": own["counts"] // 2}, "do not hold its trips"),
        ("energy", lambda own: {"noise": -own["noise"]}, "not positive"),
        ("qr", lambda own: {"weights": own["weights"][1:]}, "has the shape"),
    ],
)
def test_a_damaged_model_is_refused(name, changes, message):
    model = model_of(name)
    write_model(replace(model, arrays={**model.arrays, **changes(model.arrays)}), "m.npz")
    with pytest.raises(ModelError, match=message):
        predictors.create(name, model=read_model("m.npz"))
