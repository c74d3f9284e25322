"""`rig train route`."""

import re
from dataclasses import replace

import rig
from predictors.road_load import RoadLoad
from predictors.route.c_header import c_header
from predictors.route.model import RouteModel
from predictors.route.training import Settings, Survey, add_runs
from rig.cli.families import common
from rig.cli.families.requests import Training
from rig.cli.families.route.data import Choice, census, census_text, runs_in
from rig.errors import InputError


def train(request: Training) -> None:
    _check(request)
    choice, own, vehicle = common.split_options(request.options, Choice, Settings, RoadLoad)
    if request.add_to and (own or vehicle):
        raise InputError(f"--add-to keeps the model's settings; leave out {min(own | vehicle)}")
    with common.as_input_error("route cannot be trained"):
        old = RouteModel.read(request.add_to) if request.add_to else None
        settings = Settings(**own, vehicle=RoadLoad(**vehicle))
        runs = runs_in(request.data, request.reading, Choice(**choice))
        if old:
            model, profiles = add_runs(old, runs)
        else:
            survey = Survey(runs, settings)
            model, profiles = survey.model(), survey.profiles
    training = {"hilrig": rig.__version__, "last_runs": census(profiles)}
    common.save_model(replace(model.stored, training=training), request.out)
    print(census_text(profiles))
    runs_bytes = sum(profile.run.size_bytes for profile in profiles if profile.is_used)
    print(
        f"Wrote {request.out}: a route of {model.path.length_m:,.0f} m from {model.runs} runs. "
        f"The model takes {model.size_bytes:,} bytes; the runs just read take {runs_bytes:,}."
    )
    if "grade" not in model.stored.arrays:
        print("It has no altitude, so its load power is that of a flat road.")
    if request.header:
        prefix = re.sub(r"[^a-z0-9]", "_", request.header.stem.lower())
        prefix = prefix if prefix[0].isalpha() else f"route_{prefix}"
        common.save(request.header, c_header(model, prefix))
        print(f"Wrote {request.header}.")


def _check(request: Training) -> None:
    flags = {
        "--seed": request.seed,
        "--epochs": request.epochs,
        "--no-genetic": not request.genetic,
    }
    flags |= {"--combiner-data": bool(request.combiner_data)}
    common.refuse("route", {**flags, **common.reading_flags(request.reading)})
    common.require_target("--out", request.out, ".npz")
    if request.header:
        common.require_target("--header", request.header, ".h")
