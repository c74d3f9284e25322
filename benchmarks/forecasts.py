"""FS-ARIMA's step time beside statsmodels, and its error beside ARIMA(2,2,1)."""

import warnings
from collections.abc import Iterator

import numpy as np
from statsmodels.tsa.stattools import adfuller, arma_order_select_ic

import predictors
from benchmarks.measure import Figure, best_seconds
from predictors.speed.evaluation import armse, forecast_errors
from rig import bundled
from rig.frames import Floats
from rig.sources.trip import Trip

WINDOW = 500
PEER_ORIGINS = (1000, 2000, 3000, 4000)


def figures() -> Iterator[Figure]:
    speed_mps = np.concatenate([_cycle(name) for name in ("nedc", "udds", "wltc")])
    ours, fixed, held = (
        forecast_errors(_forecasts(name, speed_mps), speed_mps, WINDOW)
        for name in ("fs-arima", "arima", "persistence")
    )
    with_known_sample = armse(np.pad(ours, ((0, 0), (1, 0)))).values()
    detail = (
        f"ARIMA(2,2,1) {armse(fixed)['10']:.3f}, persistence {armse(held)['10']:.3f}; counting "
        f"the known sample, {' / '.join(f'{value:.2f}' for value in with_known_sample)}"
    )
    yield Figure("FS-ARIMA, 10 s ARMSE", armse(ours)["10"], "m/s", detail, at_most=1.58)

    predictor = predictors.create("fs-arima")
    for sample in speed_mps[:WINDOW]:
        predictor.step(sample)
    later = speed_mps[WINDOW:].tolist()
    ours_s = best_seconds(lambda: [predictor.step(sample) for sample in later], 3) / len(later)
    windows = [speed_mps[end - WINDOW : end] for end in PEER_ORIGINS]
    peer_s = best_seconds(lambda: [_peer_step(window) for window in windows], 2) / len(windows)
    detail = f"{ours_s * 1e3:.2f} against {peer_s * 1e3:,.0f} ms"
    yield Figure("FS-ARIMA, one step", peer_s / ours_s, "x statsmodels", detail, at_least=1000)


def _cycle(name: str) -> Floats:
    speed = Trip(bundled.files("cycle")[name]).channel("speed")
    assert speed is not None
    return speed.values


def _forecasts(name: str, series: Floats) -> Floats:
    predictor = predictors.create(name)
    return np.array([predictor.step(sample) for sample in series.tolist()])


def _peer_step(window: Floats) -> object:
    """The same ADF tests, and the same 15 orders by BIC. statsmodels fits by likelihood."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        d = 0
        while (
            d < 4 and adfuller(np.diff(window, d), 4, autolag=None, result_object=False)[1] >= 0.05
        ):
            d += 1
        trend = "c" if d == 0 else "n"
        return arma_order_select_ic(np.diff(window, d), max_ar=4, max_ma=2, ic="bic", trend=trend)
