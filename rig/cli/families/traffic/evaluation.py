"""`rig evaluate` for traffic volume, by rolling origin."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

import predictors
from predictors.options import whole
from predictors.traffic.base import DAY_H, HORIZON_H, Forecast, Forecaster
from predictors.traffic.evaluation import LEAST_KNOWN_SHARE, metrics_of, origins_of
from rig.cli.families import common
from rig.cli.families.requests import Evaluation
from rig.cli.families.traffic.forecasts import class_of, counts_in, fit_text
from rig.cli.output import warn
from rig.errors import InputError, unknown
from rig.frames import Floats
from rig.report.figure_page import BLUE, INK, RED, Figure, line, render
from rig.sources.counts import Counts, Selection
from rig.sources.local_time import hour_text

EVERY_H = DAY_H + 1
"""So that forecasts start at every hour of the day and of the week."""
_BASELINES = ("yesterday", "last-week")
_MOST_FITS = 40
_PLOTTED = 10
_COLUMNS = {
    "rmse": ("RMSE", ".1f"),
    "r2": ("R²", ".3f"),
    "mape": ("MAPE", ".1%"),
    "mean_relative_deviation": ("MRD", ".1%"),
    "coverage": ("In 95% interval", ".1%"),
    "width": ("Width", ".0f"),
}


@dataclass(frozen=True)
class Rolling:
    every_h: int | None = None


def measure(
    forecaster: Forecaster, counts: Floats, origins: list[int]
) -> tuple[dict[str, Any], list[Forecast]]:
    forecasts = [forecaster.forecast(counts[:origin]) for origin in origins]
    truth = np.array([counts[origin : origin + HORIZON_H] for origin in origins])
    metrics = metrics_of(forecasts, truth)
    if forecasts[0].fit:
        metrics["first_fit"] = forecasts[0].fit
        metrics["failed_fits"] = sum("failed" in own.fit for own in forecasts)
    if tests := [own.fit["ljung_box_p"] for own in forecasts if "ljung_box_p" in own.fit]:
        metrics["white_residual_share"] = sum(p >= 0.05 for p in tests) / len(tests)
    return metrics, forecasts


def evaluate(request: Evaluation) -> None:
    name = request.predictor
    common.refuse(name, {"--model": "model" in request.options, **common.evaluation_flags(request)})
    known = [own for own in predictors.names() if predictors.family(own) == "traffic"]
    for other in set(request.against) - set(known):
        raise InputError(f"--against: {unknown('traffic predictor', other, known)}")
    selection, rolling, options = common.split_options(
        request.options, Selection, Rolling, class_of(name)
    )
    with common.as_input_error(name):
        own = predictors.create(name, **options)
        every_h = whole("every_h", rolling["every_h"], 1, 100_000) if rolling else None
    window = {"window_days": own.window_h // DAY_H}
    others = {
        other: predictors.create(other, **window) for other in (*_BASELINES, *request.against)
    }
    counts = counts_in(request.data, request.reading, selection)
    is_slow = bool({name, *request.against} & {"sarima", "holt-winters"})
    origins = _origins(counts, own.window_h, every_h, is_slow=is_slow)
    metrics, forecasts = measure(own, counts.values, origins)
    baselines = {key: measure(other, counts.values, origins)[0] for key, other in others.items()}
    measured = {f"{name} (as given)" if name in others else name: metrics, **baselines}
    for key, found in measured.items():
        if failed := found.get("failed_fits"):
            warn([f"{key} could not be fitted at {failed} origin(s), and repeats yesterday there"])
    title = (
        f"Vehicles an hour, {HORIZON_H} h ahead from {window['window_days']} days, over "
        f"{len(origins):,} forecasts"
    )
    rows = [["Predictor", *(heading for heading, _ in _COLUMNS.values())]]
    for key, found in measured.items():
        rows.append([key, *(common.cell(found.get(k), form) for k, (_, form) in _COLUMNS.items())])
    if request.as_json:
        fields = {"predictor": name, "unit": "1/h", "counts": counts.report}
        print(json.dumps({**fields, "metrics": metrics, "baselines": baselines}))
    else:
        fits = [t for k, found in measured.items() for t in fit_text(k, found.get("first_fit", {}))]
        common.print_table(title, rows, ["At the first origin:", *fits] if fits else [])
    if request.plot:
        figure = _figure(name, counts, origins, forecasts, others["last-week"])
        common.save(request.plot, render(name, title, rows, [figure]))


def _origins(counts: Counts, window_h: int, every_h: int | None, *, is_slow: bool) -> list[int]:
    origins = origins_of(counts.values, window_h, every_h or EVERY_H)
    if not origins:
        raise InputError(
            f"no forecast can be judged in these {len(counts.values):,} hours: one needs "
            f"{window_h} hours, {LEAST_KNOWN_SHARE:.0%} of them counted, and {HORIZON_H} after "
            "them; give more, or a smaller --option window_days=N"
        )
    if is_slow and every_h is None and len(origins) > _MOST_FITS:
        warn(
            [
                f"fits are slow, so {_MOST_FITS} origins are spread over the counts; "
                f"--option every_h=N sets them"
            ]
        )
        return [origins[k] for k in np.linspace(0, len(origins) - 1, _MOST_FITS).astype(int)]
    return origins


def _figure(
    name: str, counts: Counts, origins: list[int], forecasts: list[Forecast], last_week: Forecaster
) -> Figure:
    shown = [len(origins) - 1]
    for k in reversed(range(len(origins))):
        if HORIZON_H <= origins[shown[-1]] - origins[k] <= _PLOTTED * HORIZON_H:
            shown += [k] * (len(shown) < _PLOTTED)

    def hours(first: int, end: int) -> list[str]:
        return [hour_text(counts.first_hour + hour) for hour in range(first, end)]

    first, end = origins[shown[-1]] - DAY_H, origins[-1] + HORIZON_H
    ahead = {k: hours(origins[k], origins[k] + HORIZON_H) for k in shown}
    bands = [
        (ahead[k] + ahead[k][::-1], np.concatenate([bounds[1], bounds[0][::-1]]))
        for k in shown
        if (bounds := forecasts[k].bounds)
    ]
    repeats = [(ahead[k], last_week.forecast(counts.values[: origins[k]]).counts) for k in shown]
    lines = [
        line("95% interval", bands, RED, 0, fill="toself", fillcolor="rgba(192,38,28,0.15)"),
        line("counted", [(hours(first, end), counts.values[first:end])], INK),
        line("last week", repeats, BLUE, 1),
        line(name, [(ahead[k], forecasts[k].counts) for k in shown], RED),
    ]
    hint = "The last few that do not overlap. Drag to zoom; double-click for all."
    return Figure("Forecasts", hint, "local time", "vehicles an hour", lines)
