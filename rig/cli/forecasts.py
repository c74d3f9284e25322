"""`rig predict` and `rig evaluate`."""

import json
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.table import Table

from predictors.speed.base import HORIZON_STEPS, QUANTITIES
from predictors.speed.evaluation import HORIZONS, armse, forecast_errors
from rig import units, user_code
from rig.cli.output import prints_to_stderr, warn
from rig.errors import InputError, unknown
from rig.frames import Floats
from rig.reference.runner import create_predictor, input_units, step
from rig.report.terminal import console
from rig.scenario.load import locate
from rig.sources.trip import Trip

_BASELINES = ("persistence", "arima")
_COLUMN_STEMS = {"speed": "speed_mps", "grade": "grade_fraction"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz")


@dataclass(frozen=True)
class Task:
    quantity: str
    columns: dict[str, str]
    units: dict[str, str]

    def __post_init__(self) -> None:
        if self.quantity not in QUANTITIES:
            raise InputError(unknown("quantity", self.quantity, QUANTITIES))

    def series(self, path: Path) -> Floats:
        """Held, not interpolated: a value between two samples would know the later one."""
        trip = Trip(path, self.columns, self.units)
        channel = trip.channel(self.quantity)
        if channel is None:
            raise InputError(trip.lacks(self.quantity))
        warn(trip.warnings)
        return channel.at(np.arange(int(trip.duration_s) + 1.0), "hold")


@dataclass
class _Tally:
    steps: int = 0
    step_time_s: float = 0.0
    fits: list[dict[str, float]] = field(default_factory=list)


def print_forecasts(name: str, file: str, task: Task) -> None:
    forecasts = _forecast(name, task, task.series(locate("cycle", file, Path())), None)
    stem = _COLUMN_STEMS[task.quantity]
    print(",".join(["time_s", *(f"{stem}_{k + 1}" for k in range(HORIZON_STEPS))]))
    rows = np.column_stack([np.arange(len(forecasts)), forecasts])
    np.savetxt(sys.stdout, rows, fmt=["%d"] + ["%.6f"] * HORIZON_STEPS, delimiter=",")


def print_evaluation(
    name: str, data: list[str], task: Task, *, join: bool, from_s: int, as_json: bool
) -> None:
    trips = [task.series(path) for entry in data for path in _files(entry)]
    trips = [np.concatenate(trips)] if join else trips
    if all(len(series) <= from_s + HORIZON_STEPS for series in trips):
        raise InputError(
            f"no trip lasts {from_s + HORIZON_STEPS} s, so no forecast from {from_s} s on can "
            "be judged; give a longer one"
        )
    measured = {
        key: _measure(key, task, trips, from_s) for key in dict.fromkeys([name, *_BASELINES])
    }
    unit = QUANTITIES[task.quantity].unit
    if as_json:
        fields = {"predictor": name, "quantity": task.quantity, "unit": unit}
        baselines = {key: measured[key] for key in _BASELINES}
        print(json.dumps({**fields, "metrics": measured[name], "baselines": baselines}))
        return
    screen = console()
    screen.print(f"ARMSE of {task.quantity} ({unit}) over {measured[name]['origins']:,} forecasts")
    table = Table("Predictor", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in (*(f"{horizon} s" for horizon in HORIZONS), "ms a step", "White residuals"):
        table.add_column(heading, justify="right")
    for key, metrics in measured.items():
        white = metrics.get("white_residual_share")
        figures = [f"{value:#.3g}" for value in (*metrics["armse"].values(), metrics["step_ms"])]
        table.add_row(key, *figures, "" if white is None else f"{white:.0%}")
    screen.print(table)


def _files(entry: str) -> list[Path]:
    if not Path(entry).is_dir():
        return [locate("cycle", entry, Path())]
    found = [p for p in sorted(Path(entry).iterdir()) if p.name.lower().endswith(_TABLE_SUFFIXES)]
    if not found:
        raise InputError(f"{entry}: no file in this folder ends in {', '.join(_TABLE_SUFFIXES)}")
    return found


def _measure(name: str, task: Task, trips: list[Floats], from_s: int) -> dict[str, Any]:
    tally = _Tally()
    errors = np.concatenate(
        [forecast_errors(_forecast(name, task, series, tally), series, from_s) for series in trips]
    )
    metrics: dict[str, Any] = {
        "armse": armse(errors),
        "origins": len(errors),
        "step_ms": 1000 * tally.step_time_s / tally.steps,
    }
    if fits := tally.fits:
        orders = Counter(f"{fit['p']},{fit['d']},{fit['q']}" for fit in fits)
        metrics["orders"] = dict(orders.most_common())
        metrics["white_residual_share"] = sum(f["ljung_box_p"] >= 0.05 for f in fits) / len(fits)
    return metrics


def _forecast(name: str, task: Task, series: Floats, tally: _Tally | None) -> Floats:
    """A row for each sample, made from that sample and those before it."""
    is_users = ":" in name
    target = user_code.anchored(name, Path.cwd()) if is_users else name
    options = {} if task.quantity == "speed" else {"quantity": task.quantity}
    unit = QUANTITIES[task.quantity].unit
    forecasts = np.empty((len(series), HORIZON_STEPS))
    with prints_to_stderr():
        predictor = create_predictor(target, options)
        diagnostics = None if is_users else getattr(predictor, "diagnostics", None)
        second = 0
        try:
            into = units.conversion(unit, (input_units(predictor) or [unit])[0])
            back = units.conversion(getattr(predictor, "output_unit", None) or unit, unit)
            for second, sample in enumerate(into(series).tolist()):
                started_s = time.perf_counter()
                row = step(predictor, [sample])
                if len(row) != HORIZON_STEPS or not np.isfinite(row).all():
                    raise ValueError(f"step() must return {HORIZON_STEPS} finite numbers")
                forecasts[second] = row
                if tally:
                    tally.steps += 1
                    tally.step_time_s += time.perf_counter() - started_s
                    if diagnostics and (fit := diagnostics()):
                        tally.fits.append(fit)
        except Exception as error:
            raise InputError(f"{name} failed at {second} s: {user_code.describe(error)}") from None
    return back(forecasts)
