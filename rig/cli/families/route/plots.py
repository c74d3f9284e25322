"""The route, its runs over distance, and the forecasts at several points of one run."""

import numpy as np

from predictors.route.model import RouteModel
from predictors.route.profiles import Profile
from predictors.route.receding import AHEAD_M, Observed
from rig.frames import Floats
from rig.report.figure_page import AMBER, BLUE, INK, PALE, RED, Figure, line

_MAX_RUNS, _MAX_POINTS, _FORECASTS = 200, 1000, 9
_COLOURS = {"route": RED, "algorithm-a": AMBER, "algorithm-b": BLUE}
_DISTANCE, _SPEED = "distance along the route (m)", "speed (m/s)"


def figures(
    model: RouteModel,
    profiles: list[Profile],
    observed: list[Observed],
    forecasts: dict[str, list[Floats]],
) -> list[Figure]:
    used, grid_m = [own for own in profiles if own.is_used], model.path.distance_m
    cut = f" Of the runs, the first {_MAX_RUNS} are drawn." * (len(profiles) > _MAX_RUNS)
    step = len(grid_m) // _MAX_POINTS + 1
    speeds = [(grid_m[::step], own.speed_mps[::step]) for own in used[:_MAX_RUNS]]
    lines = [line("runs", speeds, PALE, 1), line("mean", [(grid_m, model.mean_mps)], INK, 2.5)]
    return [
        _map(model, profiles[:_MAX_RUNS], cut),
        Figure("Runs over distance", f"Position and speed fused.{cut}", _DISTANCE, _SPEED, lines),
        _forecasts(model, used, observed, forecasts),
    ]


def _map(model: RouteModel, profiles: list[Profile], cut: str) -> Figure:
    kept, dropped = [], []
    for own in profiles:
        rows = np.flatnonzero(own.run.is_fix)
        rows = rows[:: len(rows) // _MAX_POINTS + 1]
        points, is_kept = model.plane.points(own.run)[rows], own.is_kept[rows]
        kept.append((points.real, np.where(is_kept, points.imag, np.nan)))
        dropped.append((points.real, np.where(is_kept, np.nan, points.imag)))
    path = model.path.points
    lines = [
        line("runs", kept, PALE, 1),
        line("trimmed or set aside", dropped, AMBER, 0.7),
        line("route", [(path.real, path.imag)], INK, 2.5),
        line("start", [(path.real[:1], path.imag[:1])], RED, mode="markers", marker={"size": 11}),
    ]
    hint = f"Drag to zoom; double-click for all.{cut}"
    return Figure("The route", hint, "east (m)", "north (m)", lines, is_map=True)


def _forecasts(
    model: RouteModel,
    used: list[Profile],
    observed: list[Observed],
    forecasts: dict[str, list[Floats]],
) -> Figure:
    """Of a run with the median error, so that the picture does not flatter."""
    errors = {
        number: np.nanmean((own - run.future_mps) ** 2)
        for number, (own, run) in enumerate(zip(forecasts["route"], observed, strict=True))
        if not np.isnan(run.future_mps).all()
    }
    number = sorted(errors, key=errors.__getitem__)[len(errors) // 2]
    run, grid_m = observed[number], model.path.distance_m
    rows = np.unique(np.linspace(0, len(run.origins) - 1, _FORECASTS + 2)[1:-1].astype(int))
    from_m, from_mps = run.distance_m[run.origins[rows]], run.speed_mps[run.origins[rows]]
    lines = [
        line("mean profile", [(grid_m, model.mean_mps)], PALE, 3),
        line("measured", [(grid_m, used[number].speed_mps)], INK, 2),
    ]
    for name in (name for name in _COLOURS if name in forecasts):
        pieces = list(zip(from_m[:, None] + AHEAD_M, forecasts[name][number][rows], strict=True))
        lines.append(line(name, pieces, _COLOURS[name], 2.5 if name == "route" else 1))
    lines.append(line("made at", [(from_m, from_mps)], RED, mode="markers", marker={"size": 8}))
    hint = f"Run {used[number].run.name}, whose error is the median. Each reaches 200 m ahead."
    return Figure("Forecasts along one run", hint, _DISTANCE, _SPEED, lines)
