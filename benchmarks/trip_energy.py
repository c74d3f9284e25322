"""`energy` beside the paper's six models: on the Nissan Leafs, and at the size of its fleet."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.drives import DATA
from benchmarks.measure import Figure, best_seconds
from predictors.energy.base import EnergyPredictor
from predictors.energy.cleaning import Limits, clean
from predictors.energy.evaluation import cross_validate, splits_of
from predictors.energy.trips import Trips
from rig.cli.families.energy.entrants import entrant
from rig.cli.families.energy.evaluation import BASELINES
from rig.export.synthetic_fleet import write_fleet
from rig.sources.fleet import read_fleet

LEAFS = DATA / "ev_trips"
PAPERS_SIX = ("qr", "qrf", "qrnn", "qegbr", "qrnn-online", "qegbr-online")
VEHICLES, TRIPS = 55, 40_000
_TIMED_TRIPS = 200


def figures() -> Iterator[Figure]:
    trips = read_fleet([str(LEAFS)], {}, {}).trips
    entrants = {name: entrant(name) for name in ("energy", *PAPERS_SIX, *BASELINES)}
    for name, limits in (("", Limits()), (" without a gap", Limits(max_gap_s=10))):
        outcomes = cross_validate(trips, limits, entrants, splits_of(trips.vehicles, None, 0), 0)
        pmae = {key: outcome.metrics()["pmae"] for key, outcome in outcomes.items()}
        own, best = outcomes["energy"].metrics(), min(PAPERS_SIX, key=pmae.__getitem__)
        where = f"on {own['trips']} Leaf trips{name}"
        detail = ", ".join(f"{key} {value:.1%}" for key, value in pmae.items())
        yield Figure(f"PMAE {where}", 100 * own["pmae"], "%", detail, at_most=18)
        yield Figure(f"PMAE {where}", own["pmae"] / pmae[best], f"x {best}'s", "the best", None, 1)
        detail = f"{own['width']:.2f} kWh wide"
        yield Figure(f"coverage {where}", 100 * own["coverage"], "%", detail, 93, 97)
    yield from _speed(clean(trips, Limits()).trips)


def papers_scale() -> tuple[Trips, float]:
    """The synthetic fleet, read back from its files, and the seconds that the reading took."""
    with tempfile.TemporaryDirectory() as folder:
        write_fleet(Path(folder), VEHICLES, TRIPS, 0, as_parquet=True)
        started_s = time.perf_counter()
        return read_fleet([folder], {}, {}).trips, time.perf_counter() - started_s


def _speed(trips: Trips) -> Iterator[Figure]:
    summaries = [
        {name: float(own[k]) for name, own in trips.features.items()} for k in range(_TIMED_TRIPS)
    ]

    def predict(predictor: EnergyPredictor) -> None:
        for summary in summaries:
            predictor.predict(summary)

    def learn(predictor: EnergyPredictor) -> None:
        predictor.reset()
        for summary, energy_kwh in zip(summaries, trips.energy_kwh.tolist(), strict=False):
            predictor.learn(summary, energy_kwh)

    times_us = {}
    for name in ("energy", "qrnn-online", "qegbr-online"):
        own = entrant(name)
        predictor = own.kind(own.kind.train(trips, own.recipe, 0))
        seconds = [best_seconds(partial(work, predictor)) for work in (predict, learn)]
        times_us[name] = np.array(seconds) / _TIMED_TRIPS * 1e6
    for k, (what, limit_us) in enumerate((("prediction", 100), ("online update", 1000))):
        own_us = times_us["energy"][k]
        peers = [f"{name} {us[k]:.0f} us, {us[k] / own_us:.1f} x" for name, us in times_us.items()]
        yield Figure(f"one {what}", own_us, "us", "; ".join(peers[1:]), at_most=limit_us)
