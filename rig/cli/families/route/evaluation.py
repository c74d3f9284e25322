"""`rig evaluate route`: every run is left out in turn, or a given model is tried on all."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from predictors.route.evaluation import forecasts_of, metrics_of
from predictors.route.model import RouteModel
from predictors.route.predictor import Route
from predictors.route.profiles import Profile, profile_of
from predictors.route.receding import Observed
from predictors.route.runs import Run
from predictors.route.training import Settings, Survey, observe
from rig.cli.families import common
from rig.cli.families.requests import Evaluation
from rig.cli.families.route import plots
from rig.cli.families.route.data import Choice, census, census_text, runs_in
from rig.errors import InputError
from rig.frames import Floats
from rig.report.figure_page import render

_BASELINES = {"mean-profile": "mean", "algorithm-a": "a", "algorithm-b": "b"}


@dataclass(frozen=True)
class Trial:
    whole: RouteModel
    profiles: list[Profile]
    observed: list[Observed]
    """Of the profiles that are used."""
    model_for: Callable[[int], RouteModel]


def left_out_in_turn(runs: list[Run], settings: dict[str, Any]) -> Trial:
    survey = Survey(runs, Settings(**{**settings, "keep_runs": True}))
    return Trial(survey.model(), survey.profiles, survey.observed, survey.model)


def measure(trial: Trial, options: dict[str, Any]) -> dict[str, list[Floats]]:
    """Each algorithm's forecasts for each run."""
    chosen = {"route": options.get("algorithm", "receding"), **_BASELINES}
    if trial.whole.profiles is None:
        del chosen["algorithm-a"]
    found: dict[str, list[Floats]] = {name: [] for name in chosen}
    for number, run in enumerate(trial.observed):
        model = trial.model_for(number)
        for name, algorithm in chosen.items():
            own = {**options, "model": model, "algorithm": algorithm}
            if algorithm not in ("a", "b"):
                own.pop("memory_m", None)
            found[name].append(forecasts_of(Route(**own), run))
    return found


def metrics_for(trial: Trial, forecasts: dict[str, list[Floats]]) -> dict[str, dict[str, Any]]:
    truth = np.concatenate([run.future_mps for run in trial.observed])
    if np.isnan(truth).all():
        raise InputError("no run goes far enough along the route for a forecast to be judged")
    return {name: metrics_of(np.concatenate(own) - truth) for name, own in forecasts.items()}


def evaluate(request: Evaluation) -> None:
    flags = {f"--option {key}": key in request.options for key in ("output", "step_s", "horizon_m")}
    common.refuse(
        "route", {**flags, "--against": request.against, **common.evaluation_flags(request)}
    )
    choice, settings, options = common.split_options(request.options, Choice, Settings, Route)
    if "model" in options and settings:
        raise InputError(f"the model has its own settings; leave out {min(settings)}")
    with common.as_input_error("route cannot be evaluated"):
        given = RouteModel.read(options["model"]) if "model" in options else None
        runs = runs_in(request.data, request.reading, Choice(**choice))
        trial = _with_model(runs, given) if given else left_out_in_turn(runs, settings)
        forecasts = measure(trial, options)
    measured = metrics_for(trial, forecasts)
    title = (
        f"RMSE of speed (m/s) over {measured['route']['origins']:,} forecasts on "
        f"{trial.whole.path.length_m:,.0f} m, "
        + ("with the given model" if given else "every run left out in turn")
    )
    rows = _table(measured)
    if request.as_json:
        fields = {"predictor": "route", "unit": "m/s", "length_m": trial.whole.path.length_m}
        own = {"runs": census(trial.profiles), "metrics": measured.pop("route")}
        print(json.dumps({**fields, **own, "baselines": measured}))
    else:
        common.print_table(title, rows, [census_text(trial.profiles)])
    if request.plot:
        figures = plots.figures(trial.whole, trial.profiles, trial.observed, forecasts)
        common.save(request.plot, render("route", title, rows, figures))


def _with_model(runs: list[Run], model: RouteModel) -> Trial:
    profiles = [profile_of(run, model.plane, model.path, model.fusion_weight_s2) for run in runs]
    observed = [observe(own, model.plane, model.path) for own in profiles if own.is_used]
    if not observed:
        raise InputError(f"no run follows the model's route. {census_text(profiles)}")
    return Trial(model, profiles, observed, lambda _: model)


def _table(measured: dict[str, dict[str, Any]]) -> list[list[str]]:
    mean = measured["mean-profile"]
    rows = [["Predictor", *(f"{own} m" for own in mean["rmse_within_m"]), "Against the mean"]]
    for name, metrics in measured.items():
        errors = [common.cell(value, ".3f") for value in metrics["rmse_within_m"].values()]
        change = metrics["rmse"] / mean["rmse"] - 1 if mean["rmse"] else None
        rows.append([name, *errors, common.cell(change, "+.1%")])
    return rows
