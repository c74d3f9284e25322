"""The route predictor on real routes, every run left out in turn; its size and its speed."""

import csv
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.drives import DATA
from benchmarks.measure import Figure, best_seconds
from predictors.route.predictor import Route
from predictors.route.runs import Run, speeds_so_far
from predictors.route.training import Settings, Survey
from rig.cli.families.route.evaluation import left_out_in_turn, measure, metrics_for
from rig.sources.gps_runs import read_runs


def routes() -> dict[str, list[Run]]:
    files = {f"shuttle {n}": [DATA / "routes" / f"shuttle_{n}.csv.gz"] for n in (1, 3)}
    with (DATA / "routes" / "ved_repeated_routes.csv").open(newline="") as index:
        for row in csv.DictReader(index):
            path = DATA / "ev_trips" / "ved_leaf" / row["file"]
            files.setdefault(f"VED {row['route']}", []).append(path)
    return {
        name: [run for path in paths for run in read_runs(path, {}, {}, [])]
        for name, paths in files.items()
    }


def figures() -> Iterator[Figure]:
    for name, runs in routes().items():
        started_s = time.perf_counter()
        survey = Survey(runs, Settings())
        model = survey.model()
        training_s = time.perf_counter() - started_s
        trial = left_out_in_turn(runs, {})
        rmse = {key: own["rmse"] for key, own in metrics_for(trial, measure(trial, {})).items()}
        detail = ", ".join(f"{key} {value:.3f}" for key, value in rmse.items())
        detail += f" m/s; {len(survey.used)} of {len(runs)} runs, {model.path.length_m:.0f} m"
        ratio = rmse["route"] / rmse["mean-profile"]
        yield Figure(f"route on {name}", ratio, "x the mean profile's RMSE", detail, at_most=0.9)
        runs_bytes = sum(own.run.size_bytes for own in survey.used)
        detail = f"{model.size_bytes:,} of {runs_bytes:,} bytes"
        yield Figure(
            f"model of {name}", model.size_bytes / runs_bytes, "x its runs", detail, at_most=0.1
        )
        if name == "shuttle 1":
            yield Figure("route training", training_s, "s", f"{len(runs)} runs", at_most=10)
            step_s = _step_s(Route(model), runs[0])
            detail = "from position and speed to speed and power ahead"
            yield Figure("route forecast", 1e3 * step_s, "ms", detail, at_most=0.2)


def _step_s(first: Route, run: Run) -> float:
    speed_mps = speeds_so_far(run, first.route.plane.points(run))
    elapsed_s = np.diff(run.time_s, prepend=run.time_s[0])
    moments = np.column_stack([elapsed_s, run.latitude_rad, run.longitude_rad, speed_mps]).tolist()

    def drive() -> None:
        route = Route(first.route)
        for moment in moments:
            route.advance(*moment)
            route.power_ahead(route.speed_ahead())

    return best_seconds(drive) / len(moments)
