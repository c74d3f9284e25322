"""python -m benchmarks.paper_tables [PART...]: measures again, and rewrites docs/papers.md."""

import os
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `rig` does

import numpy as np

from benchmarks import drives, energy_tables, powertrain
from benchmarks.markdown import table
from predictors.speed.evaluation import armse
from predictors.speed.learned import WINDOW
from predictors.speed.training import Course, train
from rig.cli.families.speed.evaluation import Measurement, measure
from rig.cli.families.speed.forecasts import Choice
from rig.frames import Floats

PAGE = drives.ROOT / "docs" / "papers.md"

# Ma et al. (2023): ARMSE at 4, 6, 8 and 10 s, and the variance.
TABLE_2 = {
    ("speed", "Actual 1"): (0.08, 0.13, 0.28, 0.51, 0.17),
    ("speed", "Actual 2"): (0.02, 0.07, 0.18, 0.38, 0.09),
    ("speed", "Typical"): (0.27, 0.53, 0.85, 1.21, 0.54),
    ("grade", "Actual 1"): (0.05, 0.13, 0.27, 0.51, 0.17),
    ("grade", "Actual 2"): (0.06, 0.12, 0.32, 0.65, 0.11),
}
TABLE_3 = {
    "speed": {
        "fs-arima": (0.12, 0.24, 0.44, 0.70, 0.27),
        "arima": (0.28, 0.49, 0.76, 0.96, 0.56),
        "arbf": (0.48, 0.61, 0.93, 1.06, 0.68),
        "rbf": (0.79, 0.99, 1.18, 1.36, 0.91),
        "lstm": (0.55, 1.11, 1.25, 1.57, 0.92),
    },
    "grade": {
        "fs-arima": (0.04, 0.09, 0.17, 0.33, 0.14),
        "arima": (0.11, 0.21, 0.32, 0.45, 0.28),
        "arbf": (0.12, 0.16, 0.33, 0.45, 0.24),
        "rbf": (0.18, 0.25, 0.49, 0.65, 0.37),
        "lstm": (0.16, 0.32, 0.51, 0.78, 0.42),
    },
}
# Liu et al. (2021): ARMSE, and the columns headed skewness, kurtosis and time in ms.
UNOPTIMISED = "fusion --no-genetic"
TABLE_V = {
    "markov": (2.5240, 7.2458, -0.4798, 2.2888),
    "bp": (2.2674, 4.1166, 0.1872, 0.1366),
    "rbf": (2.3217, 4.1104, 0.2131, 0.7174),
    UNOPTIMISED: (1.5292, 3.7676, 0.2025, 4.3954),
    "fusion": (1.3801, 3.2428, 0.3602, 4.4181),
}
OPTIMUM = "dynamic programming"
TABLE_VIII = {OPTIMUM: 1.7, "markov": 1.99, "bp": 1.89, "rbf": 1.88, "fusion": 1.85}

_FULL_WINDOW = 500
_SEEDS = (0, 1, 2)
_HORIZONS = "4 / 6 / 8 / 10 s"


def first_paper() -> dict[str, str]:
    twizy = sorted((drives.DATA / "routes" / "twizy").glob("*.csv.gz"))
    stand_ins = {
        ("speed", "Actual 1"): ("NREL2VAIL", drives.read([drives.VAIL])),
        ("speed", "Actual 2"): ("VED vehicle 541", drives.read(drives.ved_trips(541))),
        ("speed", "Typical"): ("NEDC, UDDS, WLTC", drives.read(["nedc", "udds", "wltc"])),
        ("grade", "Actual 1"): ("NREL2VAIL", drives.read([drives.VAIL], "grade")),
        ("grade", "Actual 2"): ("Twizy", drives.read(twizy, "grade", speed="km/h", elevation="m")),
    }

    def errors(name: str, key: tuple[str, str]) -> Floats:
        joined = [np.concatenate(stand_ins[key][1])]
        scale = 100 if key[0] == "grade" else 1
        return measure(Choice(name, key[0]), joined, _FULL_WINDOW).errors * scale

    def sizes(own: Floats) -> list[float]:
        return [*armse(own).values(), float(own.var())]

    rows = []
    for key, theirs in TABLE_2.items():
        own = errors("fs-arima", key)
        ours, counted = sizes(own), sizes(np.pad(own, ((0, 0), (1, 0))))
        cells = [_joined(figures[:4]) for figures in (theirs, ours, counted)]
        rows.append([", ".join(key), stand_ins[key][0], *cells, _joined([theirs[4], ours[4]])])
    headings = ["Series", "Our drive", f"Paper, {_HORIZONS}", "Ours", "Ours, with the known sample"]
    tables = {"2": table([*headings, "Variance, paper / ours"], rows)}

    for quantity, paper in TABLE_3.items():
        # The grade networks were trained on NREL2VAIL.
        keys = [key for key in TABLE_2 if key[0] == quantity and key != ("grade", "Actual 1")]
        names = [*paper, "persistence", *["ensemble"] * (quantity == "speed")]
        means = {n: np.mean([sizes(errors(n, key)) for key in keys], 0).tolist() for n in names}
        rows = [
            [
                f"`{name}`",
                *(_joined(own[:4]) for own in (paper.get(name, ()), means[name])),
                *(_joined(own[4:]) for own in (paper.get(name, ()), means[name])),
            ]
            for name in names
        ]
        headings = ["Predictor", f"Paper, {_HORIZONS}", "Ours", "Variance, paper", "Ours"]
        at_10_s = ({name: own[3] for name, own in side.items()} for side in (paper, means))
        tables[f"3 {quantity}"] = table(headings, rows) + _ranking(*at_10_s)
    return tables


def second_paper() -> dict[str, str]:
    udds = drives.read(["udds"])
    first, second = drives.read(drives.DATASET_1), drives.read(drives.DATASET_2)

    def fusion(seed: int, genetic: bool) -> Measurement:
        model = train("fusion", Course(first, seed=seed, combiner_trips=second, genetic=genetic))
        return measure(Choice("fusion", options={"model": model}), udds, WINDOW)

    seeds = {genetic: [fusion(seed, genetic) for seed in _SEEDS] for genetic in (False, True)}
    choices = {name: Choice(name) for name in (*TABLE_V, "ensemble", "fs-arima", "persistence")}
    choices["markov --option paths=100"] = Choice("markov", options={"paths": 100})
    metrics: dict[str, dict[str, Any]] = {
        name: (seeds[False][0] if name == UNOPTIMISED else measure(own, udds, WINDOW)).metrics
        for name, own in choices.items()
    }
    ours = {name: own["armse"]["10"] for name, own in metrics.items()}
    rows = []
    for name, own in metrics.items():
        theirs = TABLE_V.get(name, ())
        shape = _joined([own["skewness"], own["kurtosis"]])
        errors = [_joined(theirs[:1], 3), _joined([ours[name]], 3)]
        times = [_joined(theirs[3:]), _joined([own["step_ms"]])]
        rows.append([f"`{name}`", *errors, _joined(theirs[2:0:-1]), shape, *times])
    headings = ["ARMSE, paper", "Ours", "Skewness / kurtosis, paper", "Ours", "ms, paper", "Ours"]
    paper = {name: own[0] for name, own in TABLE_V.items()}
    tables = {"V": table(["Predictor", *headings], rows) + _ranking(paper, ours)}

    rows = [
        [f"`{name}`", *(f"{1 - side['fusion'] / side[name]:.1%}" for side in (paper, ours))]
        for name in paper
        if name != "fusion"
    ]
    without, with_search = (
        _joined((own.metrics["armse"]["10"] for own in seeds[key]), 3) for key in (False, True)
    )
    tables["VI"] = table(["`fusion` is better than", "Paper", "Ours"], rows) + (
        f"\n\nSeeds {_joined(_SEEDS, 0)} give {with_search} with the genetic search, and {without} "
        "without."
    )

    least, costs = powertrain.costs_cny(udds[0])
    costs[OPTIMUM] = least
    rows = [
        [
            name if " " in name else f"`{name}`",
            *(
                f"{side[name]:.{digits}f}; {2 - side[name] / side[OPTIMUM]:.1%}"
                if name in side
                else ""
                for side, digits in ((TABLE_VIII, 2), (costs, 3))
            ),
        ]
        for name in sorted(costs, key=costs.__getitem__)
    ]
    headings = ["Forecast", "Paper: CNY; optimality", "Ours"]
    forecasters = {name: cost for name, cost in TABLE_VIII.items() if name != OPTIMUM}
    return tables | {"VIII": table(headings, rows) + _ranking(forecasters, costs)}


def _joined(values: Iterable[float], digits: int = 2) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values)


def _ranking(paper: Mapping[str, float], ours: Mapping[str, float]) -> str:
    theirs, own = (", ".join(sorted(paper, key=side.__getitem__)) for side in (paper, ours))
    if theirs == own:
        return "\n\nThe paper's ranking holds."
    return f"\n\nThe paper's ranking does not hold. Best first, it has {theirs};\nwe have {own}."


def main(wanted: list[str]) -> None:
    papers = {"ma": first_paper, "liu": second_paper, "zhu": energy_tables.on_the_leafs}
    papers["zhu-synthetic"] = energy_tables.on_the_synthetic_fleet
    if not set(wanted) <= set(papers):
        raise SystemExit(f"choose from {', '.join(papers)}")
    drives.require_data()
    tables = {name: own for paper in wanted or papers for name, own in papers[paper]().items()}
    text = PAGE.read_text(encoding="utf-8")
    for name, own in tables.items():
        marks = f"<!-- table {name} -->", "<!-- end -->"
        text, found = re.subn(f"(?s){marks[0]}.*?{marks[1]}", f"\n{own}\n".join(marks), text)
        if found != 1:
            raise SystemExit(f"{PAGE} needs one {marks[0]}, and after it {marks[1]}")
    PAGE.write_text(text, encoding="utf-8")
    print(f"Rewrote the tables in {PAGE}.")


if __name__ == "__main__":
    main(sys.argv[1:])
