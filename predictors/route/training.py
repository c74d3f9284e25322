"""From runs to a model (section 3), and from a model and more runs to a newer one."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from predictors.model_file import Model
from predictors.options import whole, within
from predictors.road_load import RoadLoad
from predictors.route.geometry import fit_path
from predictors.route.model import NAME, STEP_M, RouteModel, packed
from predictors.route.predictor import joins
from predictors.route.profiles import Profile, profile_of
from predictors.route.receding import AHEAD_M, Observed, fit_gains
from predictors.route.runs import Floats, Plane, RouteError, Run, speeds_so_far
from predictors.route.tracker import Path, Tracker

LEAST_RUNS = 2
MAX_RUNS = 5000

_GRADE_SMOOTHING_M = 50.0


@dataclass(frozen=True)
class Settings:
    spacing_m: float = 10.0
    components: int = 6
    parameter_step: float = 1.0
    fusion_weight_s2: float = 0.0
    """0 leaves it to the kind of run."""
    keep_runs: bool = False
    vehicle: RoadLoad = field(default_factory=RoadLoad)

    def __post_init__(self) -> None:
        within("spacing_m", self.spacing_m, 1, 50)
        whole("components", self.components, 1, 50)
        within("parameter_step", self.parameter_step, 0.01, 1000)
        within("fusion_weight_s2", self.fusion_weight_s2, 0, 1e6)
        whole("keep_runs", self.keep_runs, 0, 1)
        for name, value in asdict(self.vehicle).items():
            within(name, value, 0, 1e6)


class Survey:
    """The route that the runs share, and each of them laid along it."""

    def __init__(self, runs: Sequence[Run], settings: Settings) -> None:
        if not LEAST_RUNS <= len(runs) <= MAX_RUNS:
            raise RouteError(f"a route needs {LEAST_RUNS} to {MAX_RUNS:,} runs, not {len(runs):,}")
        self.settings = settings
        middles = [(run.latitude_rad, run.longitude_rad, len(run.time_s) // 2) for run in runs]
        places = sorted((float(north[i]), float(east[i])) for north, east, i in middles)
        self.plane = Plane(*places[len(places) // 2])
        fixes = [self.plane.points(run)[run.is_fix] for run in runs]
        points = fit_path(fixes, settings.spacing_m).points
        # Runs are matched to the path as it is stored, as those that come later will be.
        arrays, scales = packed({"path": np.column_stack([points.real, points.imag])}, {})
        self.path = Path(arrays["path"] * scales["path_scale"] @ [1, 1j], settings.spacing_m)
        weight_s2 = settings.fusion_weight_s2
        self.profiles = [profile_of(run, self.plane, self.path, weight_s2) for run in runs]
        self.used = [profile for profile in self.profiles if profile.is_used]
        if len(self.used) < LEAST_RUNS:
            raise RouteError("no two of the runs follow one route in the same direction")

    @cached_property
    def observed(self) -> list[Observed]:
        return [observe(profile, self.plane, self.path) for profile in self.used]

    def model(self, without: int | None = None) -> RouteModel:
        """`without` is the number of a used run, which then adds nothing but to the path."""
        settings, grid_m = self.settings, self.path.distance_m
        kept = [k for k in range(len(self.used)) if k != without]
        speeds = np.column_stack([self.used[k].speed_mps for k in kept])
        visits = (~np.isnan(speeds)).sum(axis=1)
        mean_mps = _bridged(np.nansum(speeds, axis=1), visits)
        filled = np.where(np.isnan(speeds), mean_mps[:, None], speeds)
        basis = np.linalg.svd(filled, full_matrices=False)[0][:, : settings.components]
        parameters, counts = _counted(filled.T @ basis, np.ones(len(kept)), settings.parameter_step)
        arrays = {
            "path": np.column_stack([self.path.points.real, self.path.points.imag]),
            "mean": mean_mps,
            "visits": visits,
            "basis": basis,
            "parameters": parameters,
            "counts": counts,
            **fit_gains([self.observed[k] for k in kept], grid_m, mean_mps),
        }
        rises_m = np.column_stack([np.gradient(self.used[k].elevation_m) for k in kept])
        if (known := (~np.isnan(rises_m)).sum(axis=1)).any():
            # Slopes are averaged, not heights: a receiver's height is off by the day.
            grade = _bridged(np.nansum(rises_m, axis=1), known) / settings.spacing_m
            arrays["grade"] = gaussian_filter1d(grade, _GRADE_SMOOTHING_M / settings.spacing_m)
        if settings.keep_runs:
            arrays["profiles"] = filled
        numbers, scales = packed(arrays, _fixed_scales(settings.parameter_step))
        header = {
            "latitude_rad": self.plane.latitude_rad,
            "longitude_rad": self.plane.longitude_rad,
            "spacing_m": settings.spacing_m,
            "fusion_weight_s2": settings.fusion_weight_s2,
        }
        return RouteModel(Model(NAME, numbers, header | asdict(settings.vehicle) | scales))


def add_runs(model: RouteModel, runs: Sequence[Run]) -> tuple[RouteModel, list[Profile]]:
    """The mean and the counts take them in. The path, the basis and the gains stay."""
    profiles = [profile_of(run, model.plane, model.path, model.fusion_weight_s2) for run in runs]
    used = [profile.speed_mps for profile in profiles if profile.is_used]
    if not used:
        raise RouteError("none of the runs follows the model's route in its direction")
    speeds, step = np.column_stack(used), model.scale("parameters")
    visits = model.visits + (~np.isnan(speeds)).sum(axis=1)
    mean_mps = _bridged(model.mean_mps * model.visits + np.nansum(speeds, axis=1), visits)
    filled = np.where(np.isnan(speeds), mean_mps[:, None], speeds)
    added = np.linalg.lstsq(model.basis, filled)[0].T
    parameters, counts = _counted(
        np.vstack([model.parameters, added]), np.append(model.counts, np.ones(len(used))), step
    )
    arrays = {"mean": mean_mps, "visits": visits, "parameters": parameters, "counts": counts}
    if model.profiles is not None:
        arrays["profiles"] = np.hstack([model.profiles, filled])
    numbers, scales = packed(arrays, _fixed_scales(step))
    old = model.stored
    new = replace(old, arrays={**old.arrays, **numbers}, settings={**old.settings, **scales})
    return RouteModel(new), profiles


def observe(profile: Profile, plane: Plane, path: Path) -> Observed:
    """Replays a run as a vehicle would have seen it, with nothing smoothed by what came later."""
    run, tracker = profile.run, Tracker(path)
    points = plane.points(run)
    speed_mps, elapsed_s = speeds_so_far(run, points), np.diff(run.time_s, prepend=run.time_s[0])
    found: list[float | None] = []
    rows = zip(elapsed_s.tolist(), points.tolist(), speed_mps.tolist(), strict=True)
    for row, values in enumerate(rows):
        here_m = tracker.advance(*values)
        if row == 0 and run.speed_mps is None:
            here_m = None  # one position gives no speed
        if here_m is not None and joins(found[-1] if found else None, here_m):
            elapsed_s[row] = np.inf
        found.append(here_m)
    distance_m = np.array(found, dtype=np.float64)
    on = ~np.isnan(distance_m)
    distance_m = distance_m[on]
    is_further = np.diff(distance_m // STEP_M, prepend=-1) > 0
    origins = np.flatnonzero(is_further & profile.is_kept[on])
    at_m = distance_m[origins, None] + AHEAD_M
    future_mps = np.interp(at_m, path.distance_m, profile.speed_mps, right=np.nan)
    return Observed(elapsed_s[on], distance_m, speed_mps[on], origins, future_mps)


def _fixed_scales(parameter_step: float) -> dict[str, float]:
    return {"visits": 1.0, "counts": 1.0, "parameters": parameter_step}


def _bridged(sums: Floats, counts: Floats) -> Floats:
    """Means, joined by a line across the places that no run reached."""
    known = np.flatnonzero(counts)
    return np.asarray(np.interp(np.arange(len(sums)), known, sums[known] / counts[known]))


def _counted(parameters: Floats, counts: Floats, step: float) -> tuple[Floats, Floats]:
    """The paper's B and h."""
    points, which = np.unique(np.rint(parameters / step) + 0.0, axis=0, return_inverse=True)
    return points * step, np.bincount(which.ravel(), counts).astype(np.float64)
