"""The learned speed forecasters' error: on UDDS, and on real driving."""

from collections.abc import Iterator
from typing import Any

from benchmarks import drives
from benchmarks.measure import Figure
from predictors.speed.learned import WINDOW
from rig.cli.families.speed.evaluation import measure
from rig.cli.families.speed.forecasts import Choice
from rig.frames import Floats


def figures() -> Iterator[Figure]:
    udds = drives.read(["udds"])
    markov, fusion, ensemble = (_metrics(n, udds, WINDOW) for n in ("markov", "fusion", "ensemble"))
    error = fusion["armse"]["10"]
    yield Figure("fusion on UDDS, 10 s ARMSE", error, "m/s", "from 175 s", at_most=1.75)
    detail = f"markov {markov['armse']['10']:.3f}"
    yield Figure("fusion on UDDS", error / markov["armse"]["10"], "x markov", detail, at_most=1)
    error = ensemble["armse"]["10"]
    yield Figure("ensemble on UDDS, 10 s ARMSE", error, "m/s", "from 175 s", at_most=1.6)
    off = abs(100 * ensemble["coverage"] - 90)
    yield Figure("its coverage", off, "points off 90%", f"{ensemble['coverage']:.1%}", at_most=3)

    drives.require_data()
    real = {f"VED vehicle {own}": drives.ved_trips(own) for own in drives.TEST_VEHICLES}
    for label, paths in {**real, "NREL2VAIL": [drives.VAIL]}.items():
        trips = drives.read(paths)
        ours, peer, held = (_metrics(n, trips, 0) for n in ("ensemble", "fs-arima", "persistence"))
        errors = [own["armse"]["10"] for own in (ours, peer, held)]
        detail = (
            f"{errors[0]:.3f} against {errors[1]:.3f} m/s, persistence {errors[2]:.3f}, over "
            f"{ours['origins']:,} forecasts; coverage {ours['coverage']:.1%}"
        )
        gain = 100 * (1 - errors[0] / errors[1])
        yield Figure(f"ensemble on {label}", gain, "% better than fs-arima", detail, at_least=10)


def _metrics(name: str, trips: list[Floats], from_s: int) -> dict[str, Any]:
    return measure(Choice(name), trips, from_s).metrics
