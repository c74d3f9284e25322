"""`rig predict` for traffic volume: the 48 hours after the last count."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

import predictors
from predictors.traffic.base import HORIZON_H, Forecaster
from predictors.traffic.evaluation import LEAST_KNOWN_SHARE
from rig.cli.families import common
from rig.cli.families.requests import Prediction, Reading
from rig.cli.output import warn
from rig.errors import InputError
from rig.sources.counts import Counts, Selection, read_counts
from rig.sources.local_time import hour_text
from rig.sources.records import tables_in


def counts_in(entries: Sequence[str], reading: Reading, options: dict[str, Any]) -> Counts:
    choice = Selection(**{name: str(value) for name, value in options.items()})
    counts = read_counts(tables_in(entries), reading.columns, reading.units, choice)
    warn(common.shortened(counts.warnings))
    return counts


def class_of(name: str) -> type[Forecaster]:
    kind: type[Forecaster] = predictors.built_in_class(name)
    return kind


def fit_text(name: str, fit: dict[str, Any]) -> list[str]:
    if fit.get("failed"):
        return [f"{name} could not be fitted, so yesterday is repeated"]
    if "alpha" in fit:
        smoothing = ", ".join(f"{key} {fit[key]:.4f}" for key in ("alpha", "beta", "gamma"))
        return [f"{name}: {fit['seasonal']}; {smoothing}"]
    if "order" not in fit:
        return []
    tests = (
        f"{name}: {fit['order']}; ADF {fit['adf']['statistic']:.2f} (p {fit['adf']['p']:.3f}); "
        f"Ljung-Box p {fit['ljung_box_p']:.3f}"
    )
    ranked = (
        f"  {own['order']}  AIC {own['aic']:.2f}  AICc {own['aicc']:.2f}  BIC {own['bic']:.2f}"
        for own in fit["search"][:5] or [fit]
    )
    return [tests, *ranked]


def predict(request: Prediction) -> None:
    name = request.predictor
    common.refuse(
        name, {"--model": "model" in request.options, **common.reading_flags(request.reading)}
    )
    selection, options = common.split_options(request.options, Selection, class_of(name))
    with common.as_input_error(name):
        predictor = predictors.create(name, **options)
    counts = counts_in([request.file], request.reading, selection)
    known_h = np.count_nonzero(~np.isnan(counts.values[-predictor.window_h :]))
    if known_h < predictor.least_hours:
        raise InputError(
            f"{request.file}: {name} needs {predictor.least_hours} counts in the last "
            f"{predictor.window_h} hours, and there are {known_h}; give more, or --option end=DATE"
        )
    if known_h < LEAST_KNOWN_SHARE * predictor.window_h:
        warn([f"only {known_h} of the last {predictor.window_h} hours were counted"])
    forecast = predictor.forecast(counts.values)
    for text in fit_text(name, forecast.fit):
        print(text, file=sys.stderr)
    columns = {"count": forecast.counts}
    if request.with_interval:
        low, high = forecast.bounds or np.full((2, HORIZON_H), np.nan)
        columns |= {"low": low, "high": high}
    print("time", *columns, sep=",")
    for k, row in enumerate(zip(*columns.values(), strict=True)):
        cells = ("" if np.isnan(value) else f"{value:.1f}" for value in row)
        print(hour_text(counts.first_hour + len(counts.values) + k), *cells, sep=",")
