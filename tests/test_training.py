"""Training, and numpy's networks against torch's."""

import numpy as np
import pytest
import torch
from forecast_support import UDDS_MPS, forecasts
from statsmodels.multivariate.pca import PCA

from predictors.model_file import Model, read_model, write_model
from predictors.speed import fusion, layers, networks
from predictors.speed.cues import cues
from predictors.speed.evaluation import armse, forecast_errors
from predictors.speed.training import TRAINABLE, Course, genetic, modules, train
from predictors.speed.training.descent import Objective, descend
from predictors.speed.training.examples import examples, split

WAVE_MPS = 15 + 5 * np.sin(np.arange(700) / 6)
"""Unlike any drive, so a model knows it only from this training."""


@pytest.fixture(autouse=True)
def _short_search(monkeypatch):
    monkeypatch.setattr(genetic, "GENERATIONS", 6)
    torch.set_num_threads(1)
    torch.manual_seed(0)


@pytest.mark.parametrize(
    ("describe", "twin", "ours"),
    [
        (
            networks.recent,
            lambda e: modules.Dense(e, [30]),
            lambda m, p: layers.Dense(m, "n", 5, 10, p),
        ),
        (
            networks.recent,
            lambda e: modules.Radial(e, 30),
            lambda m, p: layers.Radial(m, "n", 5, 10, p),
        ),
        (
            networks.sequence,
            lambda e: modules.Recurrent(e, 32),
            lambda m, p: layers.Recurrent(m, "n", 2, 10, p),
        ),
        (
            cues,
            lambda e: modules.Dense(e, [64, 64], torch.relu, 3),
            lambda m, p: layers.Dense(m, "n", 29, 30, p, 2, layers.relu),
        ),
    ],
    ids=["dense", "radial", "lstm", "deep"],
)
def test_numpy_equals_torch_after_a_trip_through_a_file(describe, twin, ours):
    own = examples([UDDS_MPS[:400]], describe)
    network = twin(own)
    descend(network, Objective(own, "speed"), 10, lambda share: None)
    write_model(Model("test", network.arrays("n"), {}), "m.npz")
    inputs = np.r_[own.inputs[::9], own.inputs[::40] * 30]
    expected = network.eval()(torch.from_numpy(inputs)).detach().numpy()
    assert expected.std() > 0.1
    for precision in ("float32", "float64"):
        layer = ours(read_model("m.npz"), precision)
        assert np.array([layer(row) for row in inputs]) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("name", TRAINABLE)
def test_training_learns_a_pattern_and_reports_its_progress(name):
    shares = []
    epochs = {"markov": None, "ensemble": 6, "lstm": 25}.get(name, 60)
    course = Course([WAVE_MPS[:500]], epochs=epochs, on_progress=lambda _, s: shares.append(s))
    later = WAVE_MPS[300:]
    learnt, held = (
        armse(forecast_errors(rows, later, 200))["10"]
        for rows in (
            forecasts(name, later, model=train(name, course)),
            forecasts("persistence", later),
        )
    )
    assert learnt < 0.6 * held
    assert name == "markov" or (shares[0] < 1 and shares[-1] == 1)


@pytest.mark.parametrize("name", ["rbf", "fusion", "ensemble"])
def test_one_seed_gives_one_model(name):
    first, again, other = (
        train(name, Course([UDDS_MPS[:320]], seed=seed, epochs=1)).arrays for seed in (1, 1, 2)
    )
    assert all((first[key] == again[key]).all() for key in first)
    assert any((first[key] != other[key]).any() for key in first)


def test_the_genetic_search_only_improves_and_leaves_its_best_in_the_network():
    own = examples([UDDS_MPS[:400]], networks.recent)
    network, objective = modules.Dense(own, [30]), Objective(own, "speed")
    losses = genetic.evolve(network, objective, lambda share: None)
    assert (np.diff(losses) <= 1e-6).all()
    assert losses[-1] < losses[0]
    left = objective(network(objective.inputs), torch.arange(len(own.inputs)))
    assert left.item() == pytest.approx(losses[-1], rel=1e-4)


def test_fusion_has_the_papers_sizes_and_statsmodels_components():
    first = UDDS_MPS[:600]
    course = Course([first], combiner_trips=[UDDS_MPS[600:1000]], epochs=1, genetic=False)
    arrays = train("fusion", course).arrays
    assert arrays["nn1.hidden.0.weight"].shape == (30, 5 + 5)
    assert len(arrays["nn2.hidden.0.weight"]) == 15
    padded = np.pad(first.astype(np.float32), (174, 0), mode="edge")
    features = np.array([fusion.driving_features(padded[t : t + 175]) for t in range(590)])
    peer = PCA(features, ncomp=5, standardize=False).loadings
    assert abs((peer * arrays["pca.loadings"]).sum(axis=0)) == pytest.approx(np.ones(5), abs=1e-4)


def test_examples_stay_within_a_trip_and_a_split_shares_no_sample():
    trips = [np.full(30, 5.0), np.full(8, 1.0), np.full(40, 20.0)]
    own = examples(trips, networks.recent)
    assert len(own.inputs) == 20 + 30
    assert not own.changes.any()
    first, second = split([np.arange(100.0), np.arange(100.0, 200)], 0.6)
    assert np.concatenate(first + second).tolist() == list(range(200))


@pytest.mark.parametrize(
    ("trips", "message"),
    [([UDDS_MPS[:100]], "90 s"), ([np.zeros(400)], "never changes"), ([WAVE_MPS * np.nan], "NaN")],
)
def test_trips_that_can_teach_nothing_are_refused(trips, message):
    with pytest.raises(ValueError, match=message):
        train("bp", Course(trips))
