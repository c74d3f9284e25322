"""`rig evaluate` for a trip's energy, by vehicle."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from predictors.energy.adaptive import SHIPPED
from predictors.energy.base import Recipe
from predictors.energy.cleaning import LEVELS, Limits, clean
from predictors.energy.evaluation import Entrant, Outcome, cross_validate, splits_of, testable
from predictors.energy.selection import select
from predictors.model_file import read_model
from predictors.options import one_of, whole
from rig.cli.families import common
from rig.cli.families.energy.data import Logging, account, fleet_in, print_account
from rig.cli.families.energy.entrants import NAMES, Cleaning, class_of, entrant
from rig.cli.families.energy.plots import figures
from rig.cli.families.requests import Evaluation
from rig.cli.output import warn
from rig.errors import InputError, unknown
from rig.report.figure_page import render
from rig.report.terminal import progress_bar

BASELINES = ("distance", "physical", "physical-regression")
_COLUMNS = {
    "rmse": ("RMSE (kWh)", ".3f"),
    "pmae": ("PMAE", ".1%"),
    "coverage": ("In 95% interval", ".1%"),
    "width": ("Width (kWh)", ".3f"),
}


@dataclass(frozen=True)
class Trial:
    splits: int | None = None
    seed: int = 0
    ablate: str = "none"

    def __post_init__(self) -> None:
        whole("splits", 1 if self.splits is None else self.splits, 1, 1000)
        whole("seed", self.seed, 0, 2**32 - 1)
        one_of("ablate", self.ablate, "none", "features", "cleaning", "all")


def ablations(own: Entrant, which: str) -> dict[str, Entrant]:
    """The columns of Tables IV and V."""
    has_sets, found = isinstance(own.recipe, Recipe), {}
    if which != "none" and own.model:
        raise ValueError("ablate trains models, so it does not go with a given one")
    if which == "features" and not has_sets:
        raise ValueError("its terms are fixed, so it has no feature sets; ablate=cleaning works")
    if which in ("features", "all") and has_sets:
        for number in range(1, 5):
            found[f"set {number}"] = replace(own, recipe=replace(own.recipe, feature_set=number))
    if which in ("cleaning", "all"):
        found |= {level: replace(own, cleaning=level) for level in LEVELS}
    return found


def evaluate(request: Evaluation) -> None:
    name, kind = request.predictor, class_of(request.predictor)
    common.refuse(name, common.evaluation_flags(request))
    for other in set(request.against) - set(NAMES):
        raise InputError(f"--against: {unknown('energy predictor', other, NAMES)}")
    logging, limits, design, cleaning, recipe, options = common.split_options(
        request.options, Logging, Limits, Trial, Cleaning, kind.recipe, kind
    )
    with common.as_input_error(name):
        bounds, trial = Limits(**limits), Trial(**design)
        if "model" in options:
            common.refuse("--model", {f"--option {key}": True for key in recipe | cleaning})
            model = read_model(options.pop("model"))
            kind(model, **options)
            own = Entrant(kind, None, kind.cleaning, options, model)
        else:
            own = entrant(name, recipe, cleaning, options)
        others = {other: entrant(other) for other in (*BASELINES, *request.against)}
        varied = ablations(own, trial.ablate.lower())
    fleet = fleet_in(request.data, request.reading, logging)
    tested = testable(fleet.trips, bounds)
    vehicles = tested.trips.vehicles
    if not vehicles:
        causes = ", ".join(f"{len(own.trips)} for {own.why}" for own in tested.steps if own.trips)
        raise InputError(f"no trip is left to judge by; dropped: {causes}")
    if len(vehicles) == 1:
        own, others = _without_training(name, own, bool(request.against or varied)), {}
    _warn_if_known(own, vehicles)
    splits = splits_of(vehicles, trial.splits, trial.seed)
    label = f"{name} (as given)" if name in others else name
    entrants = {label: own, **others, **{f"{name}, {key}": e for key, e in varied.items()}}
    steps = iter(range(1, len(splits) * len(entrants) + 1))
    bar = progress_bar(name, len(splits) * len(entrants), "fits")
    with common.as_input_error("cannot train"), bar as on_progress:
        outcomes = cross_validate(
            fleet.trips, bounds, entrants, splits, trial.seed, lambda: on_progress(next(steps))
        )
    sieve, selection = clean(fleet.trips, bounds), None
    with suppress(ValueError):  # too few trips to say anything
        selection = select(sieve.trips) if len(sieve.trips) > 2 else None
    how = (
        "each vehicle left out in turn"
        if len(splits[0]) == 1 == len(splits) / len(vehicles)
        else ""
    )
    how = (
        how
        or f"{len(splits)} random splits, each testing {len(splits[0])} of {len(vehicles)} vehicles"
    )
    title = f"Energy of {len(tested.trips):,} trips, {how if others else 'by a given model'}"
    if request.as_json:
        fields = {
            "predictor": name,
            "unit": "kWh",
            "metrics": outcomes[label].metrics(),
            "baselines": {key: outcomes[key].metrics() for key in others},
            "ablations": {key: outcomes[f"{name}, {key}"].metrics() for key in varied},
            "vehicles": {key: outcomes[label].metrics(key) for key in _tested(splits)},
            "splits": splits,
            "pipeline": account(fleet, sieve) | {"features": selection and selection.fields()},
        }
        print(json.dumps(fields))
    else:
        heading = "Cleaning and selection, over all vehicles; each split does its own"
        print_account(fleet, sieve, selection, heading)
        note = "Test trips lose only those with missing data: outliers stay."
        common.print_table(title, _rows(outcomes), [note])
    if request.plot:
        shown = {key: outcomes[key] for key in (label, *others)}
        page = render(name, title, _rows(outcomes), figures(shown, fleet.trips, sieve, selection))
        common.save(request.plot, page)


def _without_training(name: str, own: Entrant, has_rivals: bool) -> Entrant:
    """A model must not be judged on the vehicle that it was trained on."""
    if has_rivals or not (own.model or name == "energy"):
        raise InputError(
            "these trips are of one vehicle, so none is left to train on; add others, name them "
            "with --column vehicle=HEADER, or judge one trained model with --model"
        )
    if own.model:
        return own
    warn(["these trips are of one vehicle, so the shipped model is judged, and no baseline"])
    return replace(own, model=read_model(SHIPPED))


def _warn_if_known(own: Entrant, vehicles: list[str]) -> None:
    taught: Any = own.model.training.get("vehicles") if own.model else None
    if isinstance(taught, list) and (both := [name for name in vehicles if name in taught]):
        warn([f"the model was trained on a vehicle called {both[0]}; if it is this, it flatters"])


def _tested(splits: list[list[str]]) -> list[str]:
    return sorted({vehicle for split in splits for vehicle in split})


def _rows(outcomes: Mapping[str, Outcome]) -> list[list[str]]:
    rows = [["Predictor", *(heading for heading, _ in _COLUMNS.values())]]
    for name, outcome in outcomes.items():
        metrics = outcome.metrics()
        rows.append([name, *(format(metrics[key], form) for key, (_, form) in _COLUMNS.items())])
    return rows
