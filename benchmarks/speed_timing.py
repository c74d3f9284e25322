"""How long a step of each speed forecaster takes, and the training of fusion."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import predictors
from benchmarks import drives, shipped_models
from benchmarks.measure import Figure, best_seconds
from rig.cli.families.speed import train

_FULL_WINDOW = 500


def step_ms(name: str, speeds_mps: list[float]) -> float:
    """The mean over the trip once every window is full, at the best of three passes."""
    predictor, later = predictors.create(name), speeds_mps[_FULL_WINDOW:]
    for sample in speeds_mps[:_FULL_WINDOW]:
        predictor.step(sample)
    return 1000 * best_seconds(lambda: [predictor.step(own) for own in later], 3) / len(later)


def figures() -> Iterator[Figure]:
    udds = drives.read(["udds"])[0].tolist()
    peer_ms = step_ms("fs-arima", udds)
    for name in predictors.names():
        if predictors.family(name) == "speed":
            own_ms, limit_ms = step_ms(name, udds), 0.3 if name == "fusion" else 1
            detail = f"{own_ms / peer_ms:.2f} x fs-arima"
            yield Figure(f"{name}, one step", own_ms, "ms", detail, at_most=limit_ms)

    drives.require_data()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        request = shipped_models.training("fusion", "speed", Path(folder) / "fusion.npz")
        training_s = best_seconds(lambda: train(request), 1)
    detail = "with the genetic search and the import of torch"
    yield Figure("Training fusion", training_s, "s", detail, at_most=180)
