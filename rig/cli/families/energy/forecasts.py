"""`rig predict` for a trip's energy: a row a trip, each predicted before it is learnt."""

import csv
import math
import sys

import numpy as np

from predictors.energy.cleaning import Limits
from predictors.energy.evaluation import testable
from rig.cli.families import common
from rig.cli.families.energy.data import Logging, fleet_in
from rig.cli.families.energy.entrants import class_of
from rig.cli.families.requests import Prediction
from rig.cli.output import warn
from rig.text import spreadsheet_text

_HEADERS = ("vehicle", "trip", "distance_km", "energy_kwh", "low_kwh", "high_kwh", "measured_kwh")


def predict(request: Prediction) -> None:
    name, kind = request.predictor, class_of(request.predictor)
    common.refuse(name, common.reading_flags(request.reading))
    logging, limits, options = common.split_options(request.options, Logging, Limits, kind)
    with common.as_input_error(name):
        predictor, bounds = kind(**options), Limits(**limits)
    trips = fleet_in([request.file], request.reading, logging).trips
    lacking = np.isnan(trips.table(predictor.features)).sum(axis=0).tolist()
    counts = [f"{key} ({n:,})" for key, n in zip(predictor.features, lacking, strict=True) if n]
    if counts:
        warn([f"the median in training stands in for what trips lack: {', '.join(counts)}"])
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_HEADERS)
    for own in trips.by_vehicle():
        is_sound = np.isin(own.name, testable(own, bounds).trips.name)
        with common.as_input_error(name):
            low, middle, high = predictor.replay(own, is_sound.tolist()).T
        measured = np.where(is_sound, own.energy_kwh, math.nan)
        numbers = np.column_stack([own.features["distance"] / 1000, middle, low, high, measured])
        for vehicle, trip, row in zip(own.vehicle, own.name, numbers.tolist(), strict=True):
            cells = ("" if math.isnan(value) else f"{value:.4f}" for value in row)
            writer.writerow([spreadsheet_text(vehicle), spreadsheet_text(trip), *cells])
