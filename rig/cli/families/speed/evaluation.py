"""`rig evaluate` for speed and grade."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from predictors.model_file import Model
from predictors.speed.base import HORIZON_STEPS, QUANTITIES
from predictors.speed.evaluation import armse, error_shape, forecast_errors, interval_quality
from rig.cli.families import common
from rig.cli.families.requests import Evaluation
from rig.cli.families.speed.forecasts import Choice
from rig.cli.families.speed.series import LONG_GAP_S, Reader, Series
from rig.cli.output import warn
from rig.errors import InputError
from rig.frames import Floats
from rig.record.layout import sha256_of
from rig.report import forecast_page

_BASELINES = ("persistence", "arima")


@dataclass(frozen=True)
class Measurement:
    metrics: dict[str, Any]
    errors: Floats
    fans: list[forecast_page.Fan]


def measure(choice: Choice, trips: list[Floats], from_s: int = 0) -> Measurement:
    """Every trip starts with a new predictor."""
    errors, low_errors, high_errors = [], [], []
    fans: list[forecast_page.Fan] = []
    fits: list[dict[str, float]] = []
    step_time_s = 0.0
    for series in trips:
        forecasts = choice.forecast(series, diagnose=True)
        errors.append(forecast_errors(forecasts.rows, series, from_s))
        if forecasts.bounds:
            low_errors.append(forecast_errors(forecasts.bounds[0], series, from_s))
            high_errors.append(forecast_errors(forecasts.bounds[1], series, from_s))
        if len(fans) < forecast_page.MAX_TRIPS:
            fans.append(forecast_page.fan(forecasts.rows, forecasts.bounds))
        step_time_s += forecasts.step_time_s
        fits += forecasts.fits
    pooled = np.concatenate(errors, dtype=np.float64)
    metrics: dict[str, Any] = {
        "armse": armse(pooled),
        "origins": len(pooled),
        **error_shape(pooled),
        "step_ms": 1000 * step_time_s / sum(map(len, trips)),
    }
    if low_errors:
        metrics |= interval_quality(np.concatenate(low_errors), np.concatenate(high_errors))
    if fits:
        orders = Counter(f"{fit['p']},{fit['d']},{fit['q']}" for fit in fits)
        metrics["orders"] = dict(orders.most_common())
        metrics["white_residual_share"] = sum(f["ljung_box_p"] >= 0.05 for f in fits) / len(fits)
    return Measurement(metrics, pooled, fans)


def evaluate(request: Evaluation) -> None:
    reader, from_s, plot = Reader(request.reading), request.from_s, request.plot
    choice = Choice(request.predictor, request.reading.quantity, request.options)
    against = [Choice(name, choice.quantity) for name in request.against]
    # A mistake in a name or an option shows before any trip is read.
    created = [(own.name, own.create()) for own in (choice, *against)]
    data = reader.read_all(request.data)
    names, trips = _trips(data, request)
    if all(len(series) <= from_s + HORIZON_STEPS for series in trips):
        raise InputError(
            f"no trip lasts {from_s + HORIZON_STEPS} s, so no forecast from {from_s} s on can "
            "be judged; give a longer one"
        )
    others = {name: Choice(name, choice.quantity) for name in _BASELINES}
    others |= {other.name: other for other in against}
    for name, predictor in created:
        _warn_if_trained_on(name, getattr(predictor, "model", None), data)
    own = measure(choice, trips, from_s)
    baselines = {
        name: own if other == choice else measure(other, trips, from_s)
        for name, other in others.items()
    }
    unit = QUANTITIES[choice.quantity].unit
    label = (
        f"{choice.name} (as given)" if others.get(choice.name, choice) != choice else choice.name
    )
    measured = {label: own, **baselines}
    title = f"ARMSE of {choice.quantity} ({unit}) over {own.metrics['origins']:,} forecasts"
    rows = _table({name: result.metrics for name, result in measured.items()})
    if request.as_json:
        fields = {"predictor": choice.name, "quantity": choice.quantity, "unit": unit}
        compared = {name: result.metrics for name, result in baselines.items()}
        print(json.dumps({**fields, "metrics": own.metrics, "baselines": compared}))
    else:
        common.print_table(title, rows, _notes(measured))
    if plot:
        results = {name: (result.errors, result.fans) for name, result in measured.items()}
        drives = list(zip(names, trips, strict=True))
        page = forecast_page.render(title, choice.quantity, unit, rows, drives, results)
        common.save(plot, page)


def _trips(data: list[Series], request: Evaluation) -> tuple[list[str], list[Floats]]:
    names, trips = [], []
    for own in data:
        parts = own.stretches() if request.split_at_gaps else [own.values]
        names += [own.path.name + f", part {n + 1}" * (len(parts) > 1) for n in range(len(parts))]
        trips += parts
    held_s = sum(end_s - start_s for own in data for start_s, end_s in own.gaps_s)
    if held_s and not request.split_at_gaps:
        warn(
            [
                f"{held_s:,.0f} s lie in gaps of over {LONG_GAP_S:g} s, where the held value is "
                "easy to forecast; --split-at-gaps leaves them out"
            ]
        )
    if request.join and trips:
        return [" + ".join(names)], [np.concatenate(trips)]
    return names, trips


def _warn_if_trained_on(name: str, model: object, data: list[Series]) -> None:
    files = model.training.get("files") if isinstance(model, Model) else None
    if isinstance(files, list):
        digests = [own.get("sha256") for own in files if isinstance(own, dict)]
        if seen := [own.path.name for own in data if sha256_of(own.path) in digests]:
            more = f" and {len(seen) - 1} more of these files" if len(seen) > 1 else ""
            warn([f"{name} was trained on {seen[0]}{more}, so its figures flatter it"])


def _table(measured: dict[str, dict[str, Any]]) -> list[list[str]]:
    horizons = [f"{horizon} s" for horizon in next(iter(measured.values()))["armse"]]
    rows = [["Predictor", *horizons, "Var.", "Skew", "Kurt.", "ms/step"]]
    for name, metrics in measured.items():
        sizes = [f"{value:#.3g}" for value in (*metrics["armse"].values(), metrics["variance"])]
        shape = [metrics[key] for key in ("skewness", "kurtosis")]
        shown = ["" if value is None else f"{value:.2f}" for value in shape]
        rows.append([name, *sizes, *shown, f"{metrics['step_ms']:.3f}"])
    return rows


def _notes(measured: dict[str, Measurement]) -> list[str]:
    notes = []
    for name, result in measured.items():
        if (coverage := result.metrics.get("coverage")) is not None:
            width = f"{result.metrics['width']:#.3g}"
            notes.append(f"{name}: the interval covers {coverage:.1%}; mean width {width}")
        if (white := result.metrics.get("white_residual_share")) is not None:
            notes.append(f"{name}: {white:.0%} of the fits leave white residuals")
    return notes
