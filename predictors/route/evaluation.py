"""Forecast errors over the next 200 m, from what a vehicle knew at each point of a run."""

from typing import Any

import numpy as np

from predictors.route.model import STEP_M, STEPS
from predictors.route.predictor import Route
from predictors.route.receding import Observed
from predictors.route.runs import Floats

_HORIZONS_M = (50, 100, 200)


def forecasts_of(predictor: Route, run: Observed) -> Floats:
    """A row for each of the run's origins."""
    origins, rows = set(run.origins.tolist()), []
    moments = run.elapsed_s.tolist(), run.distance_m.tolist(), run.speed_mps.tolist()
    for row, moment in enumerate(zip(*moments, strict=True)):
        predictor.observe(*moment)
        if row in origins:
            rows.append(predictor.speed_ahead())
    return np.reshape(rows, (-1, STEPS))


def metrics_of(errors: Floats) -> dict[str, Any]:
    """Errors are NaN where the run did not show what followed."""
    by_horizon = {str(own): _rmse(errors[:, : int(own / STEP_M)]) for own in _HORIZONS_M}
    return {
        "rmse": _rmse(errors),
        "rmse_within_m": by_horizon,
        "origins": int((~np.isnan(errors)).any(axis=1).sum()),
    }


def _rmse(errors: Floats) -> float | None:
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else None
