"""The plots of `rig evaluate`: forecast fans and error histograms, in one file for use offline."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rig.frames import Floats
from rig.report.page import plotly_script, template

MAX_TRIPS = 10
MAX_SECONDS = 5000
"""The fans show this much of each trip. The table and the histograms cover everything."""

_FAN_EVERY_S = 5
_BINS = 61

Fan = dict[str, Any]


def fan(rows: Floats, bounds: tuple[Floats, Floats] | None) -> Fan:
    parts = {"rows": rows, **({"low": bounds[0], "high": bounds[1]} if bounds else {})}
    return {name: _rounded(own[:MAX_SECONDS:_FAN_EVERY_S]) for name, own in parts.items()}


def render(
    title: str,
    quantity: str,
    unit: str,
    table: list[list[str]],
    trips: Sequence[tuple[str, Floats]],
    results: Mapping[str, tuple[Floats, list[Fan]]],
) -> str:
    """`results` has each predictor's errors, and its fans for the first trips."""
    errors = {name: own for name, (own, _) in results.items()}
    steps = next(iter(errors.values())).shape[1]
    data = {
        "axis": f"{quantity} ({unit})",
        "unit": unit,
        "every": _FAN_EVERY_S,
        "trips": [[name, _rounded(own[:MAX_SECONDS])] for name, own in trips[:MAX_TRIPS]],
        "fans": [[name, fans] for name, (_, fans) in results.items()],
        "histograms": [
            _histograms("all steps", errors),
            *(
                _histograms(f"{k + 1} s ahead", {name: own[:, k] for name, own in errors.items()})
                for k in range(steps)
            ),
        ],
    }
    is_cut = len(trips) > MAX_TRIPS or any(len(own) > MAX_SECONDS for _, own in trips)
    cut = f"They show the first {MAX_SECONDS:,} s of the first {MAX_TRIPS} trips." * is_cut
    return template("forecasts.html").render(
        title=title, table=table, data=data, cut=cut, plotly=plotly_script()
    )


def _histograms(label: str, errors: Mapping[str, Floats]) -> dict[str, Any]:
    """All on the same bins. The outermost two also take what lies beyond them."""
    reach = max(float(np.quantile(abs(own), 0.998)) for own in errors.values()) or 1.0
    edges = np.linspace(-reach, reach, _BINS + 1)
    shares = [
        [name, _rounded(100 * np.histogram(own.clip(-reach, reach), edges)[0] / own.size)]
        for name, own in errors.items()
    ]
    return {"label": label, "centres": _rounded((edges[1:] + edges[:-1]) / 2), "shares": shares}


def _rounded(values: Floats) -> Any:
    return np.round(values, 5).tolist()
