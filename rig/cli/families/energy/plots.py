"""The pictures of an evaluation, after the paper's Figures 3 to 8."""

import html
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from predictors.energy.cleaning import Sieve
from predictors.energy.evaluation import Outcome
from predictors.energy.selection import Selection
from predictors.energy.trips import Trips
from rig.frames import Floats
from rig.report.figure_page import AMBER, BLUE, INK, RED, Figure, line

_MAX_POINTS, _MAX_VEHICLES, _SHOWN_TRIPS = 3000, 60, 60
_COLOURS = (RED, "#8a94a3", AMBER, BLUE, "#2e8b57", "#7b4fb5", "#00a0a8", "#a0522d", "#d46aa8", INK)


def figures(
    outcomes: Mapping[str, Outcome], trips: Trips, sieve: Sieve, selection: Selection | None
) -> list[Figure]:
    """The first outcome is that of the predictor under test."""
    name, own = next(iter(outcomes.items()))
    found = [_along(name, own), _scatter(own), _by_vehicle(outcomes), _cleaning(trips, sieve)]
    if selection:
        bars = _bars("rho", list(selection.spearman), list(selection.spearman.values()), BLUE)
        hint = "Over all vehicles. The paper's models use these; each split selects its own."
        found.append(Figure("Selected features", hint, "", "Spearman's rho with energy", [bars]))
    return found


def _along(name: str, outcome: Outcome) -> Figure:
    """Of the vehicle with the median error, so that the picture does not flatter."""
    longest = max(map(len, outcome.vehicles))
    long = [k for k, own in enumerate(outcome.vehicles) if len(own) >= min(longest, _SHOWN_TRIPS)]
    pmae = [Outcome([outcome.vehicles[k]], [outcome.estimates[k]]).metrics()["pmae"] for k in long]
    k = long[np.argsort(pmae)[len(long) // 2]]
    trips, (low, middle, high) = outcome.vehicles[k], outcome.estimates[k][-_SHOWN_TRIPS:].T
    number = np.arange(1.0, len(trips) + 1)[-_SHOWN_TRIPS:]
    truth = trips.energy_kwh[-_SHOWN_TRIPS:]
    band = [(np.append(number, number[::-1]), np.append(high, low[::-1]))]
    is_out = (truth < low) | (truth > high)
    lines = [
        line("95% interval", band, RED, 0, fill="toself", fillcolor="rgba(192,38,28,0.15)"),
        line(name, [(number, middle)], RED),
        _dots("measured", number[~is_out], truth[~is_out], INK, 6),
        _dots("measured, outside", number[is_out], truth[is_out], AMBER, 9),
    ]
    hint = f"Vehicle {trips.vehicle[0]}, whose error is the median. Each was predicted beforehand."
    return Figure("One vehicle's last trips", hint, "trip", "energy (kWh)", lines)


def _scatter(outcome: Outcome) -> Figure:
    truth = np.concatenate([own.energy_kwh for own in outcome.vehicles])
    low, middle, high = np.concatenate(outcome.estimates).T
    is_out, ends = (truth < low) | (truth > high), np.array([truth.min(), truth.max()])
    step = len(truth) // _MAX_POINTS + 1
    truth, middle, is_out = truth[::step], middle[::step], is_out[::step]
    lines = [
        _dots("inside the interval", truth[~is_out], middle[~is_out], BLUE, 4),
        _dots("outside", truth[is_out], middle[is_out], AMBER, 6),
        line("exact", [(ends.tolist(), ends)], INK, 1),
    ]
    hint = "Drag to zoom; double-click for all." + f" One trip in {step} is drawn." * (step > 1)
    return Figure("Predicted against measured", hint, "measured (kWh)", "predicted (kWh)", lines)


def _by_vehicle(outcomes: Mapping[str, Outcome]) -> Figure:
    tested = next(iter(outcomes.values())).vehicles
    vehicles = sorted({str(own.vehicle[0]) for own in tested})[:_MAX_VEHICLES]
    labels = [f"vehicle {own}" for own in vehicles]
    bars = [
        _bars(name, labels, [100 * outcome.metrics(own)["pmae"] for own in vehicles], colour)
        for (name, outcome), colour in zip(outcomes.items(), cycle(_COLOURS))
    ]
    return Figure("Error by vehicle", f"At most {_MAX_VEHICLES} are drawn.", "", "PMAE (%)", bars)


def _cleaning(trips: Trips, sieve: Sieve) -> Figure:
    groups = {"kept": sieve.trips.name.tolist(), **{own.step: own.trips for own in sieve.steps}}
    lines = []
    for (name, names), colour in zip(groups.items(), cycle([_COLOURS[1], *_COLOURS[2:], RED])):
        own = trips[np.isin(trips.name, names) & ~np.isnan(trips.energy_kwh)]
        step = len(own) // _MAX_POINTS + 1
        x, y = own.features["distance"][::step] / 1000, own.energy_kwh[::step]
        lines += [_dots(f"{name} ({len(own):,})", x, y, colour, 5)] * bool(len(own))
    hint = "What each step takes from the training trips, over all vehicles."
    return Figure("Cleaning", hint, "distance (km)", "energy (kWh)", lines)


def _dots(name: str, x: Floats, y: Floats, colour: str, size: int) -> dict[str, Any]:
    points = {"x": x.round(3).tolist(), "y": y.round(3).tolist()}
    return {"name": name, **points, "mode": "markers", "marker": {"size": size, "color": colour}}


def _bars(name: str, labels: list[str], values: list[float], colour: str) -> dict[str, Any]:
    texts = [html.escape(label, quote=False) for label in labels]  # plotly reads tags in text
    return {"type": "bar", "name": name, "x": texts, "y": values, "marker": {"color": colour}}
