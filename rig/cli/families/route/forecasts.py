"""`rig predict route`."""

import csv
import sys

import numpy as np

from predictors.route.predictor import POWER_STEPS, Route
from predictors.route.runs import speeds_so_far
from rig.cli.families import common
from rig.cli.families.requests import Prediction
from rig.cli.families.route.data import Choice, runs_in
from rig.cli.output import warn
from rig.errors import InputError


def predict(request: Prediction) -> None:
    options = request.options
    flags = {f"--option {key}": key in options for key in ("output", "step_s")}
    flags["--interval"] = request.with_interval
    common.refuse("route", {**flags, **common.reading_flags(request.reading)})
    if "model" not in options:
        raise InputError("route needs --model FILE, which 'rig train route' makes")
    choice, own = common.split_options(options, Choice, Route)
    with common.as_input_error("route"):
        route = Route(**own)
    run, *others = runs_in([request.file], request.reading, Choice(**choice))
    if others:
        raise InputError(
            f"{request.file} has {len(others) + 1} runs; choose one, as with "
            f"--option 'run={run.name}'"
        )
    out = csv.writer(sys.stdout, lineterminator="\n")
    speeds = (f"speed_mps_{ahead_m:.0f}m" for ahead_m in route.ahead_m)
    powers = (f"power_w_{k}s" for k in range(1, POWER_STEPS + 1))
    out.writerow(["time_s", "distance_m", *speeds, *powers])
    time_s, rows_on = run.time_s - run.time_s[0], 0
    speed_mps = speeds_so_far(run, route.route.plane.points(run))
    moments = np.diff(time_s, prepend=0), run.latitude_rad, run.longitude_rad, speed_mps
    for now_s, moment in zip(time_s, np.column_stack(moments).tolist(), strict=True):
        route.advance(*moment)
        ahead_mps = route.speed_ahead()
        rows_on += route.distance_m is not None
        place = [round(now_s, 3), common.cell(route.distance_m, ".1f")]
        out.writerow([*place, *ahead_mps.round(3), *route.power_ahead(ahead_mps).round()])
    if rows_off := len(time_s) - rows_on:
        warn([f"{rows_off} of {len(time_s)} rows are off the route; speed is held there"])
