"""Tables IV to VI of Zhu et al. (2024), for `benchmarks.paper_tables`."""

from dataclasses import replace
from typing import Any

from benchmarks.markdown import table
from benchmarks.trip_energy import LEAFS, PAPERS_SIX, papers_scale
from predictors.energy.cleaning import Limits, clean
from predictors.energy.evaluation import cross_validate, splits_of
from predictors.energy.trips import Trips
from rig.cli.families.energy.entrants import entrant
from rig.cli.families.energy.evaluation import BASELINES, ablations
from rig.sources.fleet import read_fleet

# RMSE in kWh and PMAE in percent: with feature sets 1 to 4; then raw, and with outliers.
TABLES_IV_V = {
    "qr": "0.2891 10.37, 0.2365 8.29, 0.2343 8.17, 0.2263 7.90, 0.2694 10.23, 0.2740 8.43",
    "qrf": "0.2868 10.26, 0.2232 7.88, 0.2266 7.92, 0.2132 7.31, 0.2482 9.54, 0.2506 7.70",
    "qrnn": "0.2870 10.30, 0.2193 7.84, 0.2129 7.23, 0.1788 6.30, 0.2311 8.88, 0.2262 7.00",
    "qegbr": "0.2875 10.28, 0.2120 7.50, 0.2012 6.97, 0.1861 6.47, 0.2247 8.84, 0.2128 6.74",
}
# RMSE, PMAE, coverage in percent, and width in kWh.
TABLES_IV_VI = {
    "qr": (0.2263, 7.90, 93.54, 0.7446),
    "qrf": (0.2132, 7.31, 91.65, 0.6624),
    "qrnn": (0.1788, 6.30, 89.31, 0.5981),
    "qegbr": (0.1861, 6.47, 63.77, 0.5294),
    "qrnn-online": (0.1456, 5.04, 91.27, 0.5082),
    "qegbr-online": (0.1604, 5.56, 57.85, 0.4348),
}
_VARIANTS = ("set 1", "set 2", "set 3", "set 4", "raw", "with-outliers")
_MODELS = (*PAPERS_SIX, "energy", *BASELINES)
_SYNTHETIC_SPLITS = 3


def on_the_leafs() -> dict[str, str]:
    trips = read_fleet([str(LEAFS)], {}, {}).trips
    entrants = {name: entrant(name) for name in _MODELS}
    for name in TABLES_IV_V:
        entrants |= {f"{name} {k}": own for k, own in ablations(entrants[name], "all").items()}
    entrants |= {f"energy {k}": replace(entrants["energy"], cleaning=k) for k in ("raw", "full")}
    found = _measured(trips, entrants, None)

    def rows(variants: tuple[str, ...]) -> list[list[str]]:
        body = []
        for name, printed in TABLES_IV_V.items():
            paper = dict(zip(_VARIANTS, printed.split(", "), strict=True))
            paper["full"] = paper["set 4"]
            pairs = (map(float, paper[own].split()) for own in variants)
            body.append([f"`{name}`", "Paper", *(_errors(*pair) for pair in pairs)])
            body.append(["", "Leafs", *(_errors(*found[f"{name} {own}"][:2]) for own in variants)])
        return body

    ours = [_errors(*found[name][:2]) for name in ("energy raw", "energy", "energy full")]
    cleaning = [*rows(("raw", "with-outliers", "full")), ["`energy`", "Leafs", *ours]]
    return {
        "zhu-IV": table(["Model", "", "Set 1", "Set 2", "Set 3", "Set 4"], rows(_VARIANTS[:4])),
        "zhu-V": table(["Model", "", "Raw", "With outliers", "Fully processed"], cleaning),
        "zhu-VI": _overview(found),
    }


def on_the_synthetic_fleet() -> dict[str, str]:
    trips, read_s = papers_scale()
    found = _measured(trips, {name: entrant(name) for name in _MODELS}, _SYNTHETIC_SPLITS)
    steps = ", ".join(f"{own.step} {len(own.trips):,}" for own in clean(trips, Limits()).steps)
    hours = trips.features["duration"].sum() / 3600
    note = (
        f"Reading its {len(trips):,} trips ({hours:,.0f} h of samples) takes {read_s:.0f} s. "
        f"Dropped: {steps}."
    )
    return {"zhu-synthetic": f"{_overview(found, with_paper=False)}\n\n{note}"}


def _measured(
    trips: Trips, entrants: dict[str, Any], splits: int | None
) -> dict[str, tuple[float, ...]]:
    outcomes = cross_validate(trips, Limits(), entrants, splits_of(trips.vehicles, splits, 0), 0)
    return {
        name: (own["rmse"], 100 * own["pmae"], 100 * own["coverage"], own["width"])
        for name, outcome in outcomes.items()
        for own in [outcome.metrics()]
    }


def _errors(rmse_kwh: float, pmae_percent: float) -> str:
    return f"{rmse_kwh:.3f} / {pmae_percent:.1f}%"


def _overview(found: dict[str, tuple[float, ...]], with_paper: bool = True) -> str:
    def cells(own: tuple[float, ...] | None) -> list[str]:
        return [_errors(*own[:2]), f"{own[2]:.1f}% / {own[3]:.2f}"] if own else ["", ""]

    headings = ["RMSE / PMAE", "Coverage / width"]
    if not with_paper:
        return table(["Model", *headings], [[f"`{k}`", *cells(found[k])] for k in _MODELS])
    headings = [f"{who}: {own}" for who in ("Paper", "Leafs") for own in headings]
    body = [[f"`{k}`", *cells(TABLES_IV_VI.get(k)), *cells(found[k])] for k in _MODELS]
    return table(["Model", *headings], body)
