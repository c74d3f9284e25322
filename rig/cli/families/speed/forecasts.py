"""Runs a predictor over a trip, for `rig predict` and `rig evaluate`."""

import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from predictors.speed.base import HORIZON_STEPS, QUANTITIES
from rig import units, user_code
from rig.cli.families.requests import Prediction
from rig.cli.families.speed.series import Reader
from rig.cli.output import prints_to_stderr, warn
from rig.errors import InputError
from rig.frames import Floats
from rig.reference.runner import create_predictor, input_units, step
from rig.scenario.load import locate

_COLUMN_STEMS = {"speed": "speed_mps", "grade": "grade_fraction"}


@dataclass(frozen=True)
class Forecasts:
    rows: Floats
    """One for each sample, made from that sample and those before it."""
    bounds: tuple[Floats, Floats] | None
    step_time_s: float
    fits: list[dict[str, float]]


@dataclass(frozen=True)
class Choice:
    """A predictor as the command line gives it."""

    name: str
    quantity: str = "speed"
    options: dict[str, Any] = field(default_factory=dict)

    def create(self) -> Any:
        target = user_code.anchored(self.name, Path.cwd()) if ":" in self.name else self.name
        quantity = {} if self.quantity == "speed" else {"quantity": self.quantity}
        with prints_to_stderr():
            return create_predictor(target, {**self.options, **quantity})

    def forecast(self, series: Floats, diagnose: bool = False) -> Forecasts:
        predictor, unit = self.create(), QUANTITIES[self.quantity].unit
        diagnostics = diagnose and ":" not in self.name and getattr(predictor, "diagnostics", None)
        has_interval = callable(getattr(predictor, "interval", None))
        table = np.empty((3 if has_interval else 1, len(series), HORIZON_STEPS))
        second, step_time_s, fits = 0, 0.0, []
        with prints_to_stderr():
            try:
                into = units.conversion(unit, (input_units(predictor) or [unit])[0])
                back = units.conversion(getattr(predictor, "output_unit", None) or unit, unit)
                for second, sample in enumerate(into(series).tolist()):
                    started_s = time.perf_counter()
                    row = step(predictor, [sample])
                    step_time_s += time.perf_counter() - started_s
                    if len(row) != HORIZON_STEPS or not np.isfinite(row).all():
                        raise ValueError(f"step() must return {HORIZON_STEPS} finite numbers")
                    table[0, second] = row
                    if has_interval:
                        table[1:, second] = _bounds(predictor)
                    if diagnostics and (fit := diagnostics()):
                        fits.append(fit)
            except Exception as error:
                cause = user_code.describe(error)
                raise InputError(f"{self.name} failed at {second} s: {cause}") from None
        rows, *bounds = back(table)
        return Forecasts(rows, (bounds[0], bounds[1]) if bounds else None, step_time_s, fits)


def predict(request: Prediction) -> None:
    reader = Reader(request.reading)
    choice = Choice(request.predictor, request.reading.quantity, request.options)
    has_interval = callable(getattr(choice.create(), "interval", None))
    if request.with_interval and not has_interval:
        raise InputError(f"{choice.name} gives no interval; ensemble does")
    series = reader.read(locate("cycle", request.file, Path()))
    warn(series.warnings)
    forecasts = choice.forecast(series.values)
    blocks = {"": forecasts.rows}
    if request.with_interval and forecasts.bounds:
        blocks["low_"], blocks["high_"] = forecasts.bounds
    stem = _COLUMN_STEMS[choice.quantity]
    headers = [f"{side}{stem}_{k + 1}" for side in blocks for k in range(HORIZON_STEPS)]
    print(",".join(["time_s", *headers]))
    rows = np.column_stack([np.arange(len(series.values)), *blocks.values()])
    np.savetxt(sys.stdout, rows, fmt=["%d"] + ["%.6f"] * len(headers), delimiter=",")


def _bounds(predictor: Any) -> Floats:
    bounds = np.asarray(predictor.interval(), dtype=np.float64)
    if bounds.shape != (2, HORIZON_STEPS) or not np.isfinite(bounds).all():
        raise ValueError(f"interval() must return two rows of {HORIZON_STEPS} finite numbers")
    return bounds
