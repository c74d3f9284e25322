"""A table and some line plots, in one file for use offline."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rig.frames import Floats
from rig.report.page import plotly_script, template

INK, PALE, RED, BLUE, AMBER = "#1d2530", "rgba(90,110,140,0.25)", "#c0261c", "#2a6fc2", "#e08a00"


@dataclass(frozen=True)
class Figure:
    title: str
    hint: str
    x: str
    y: str
    lines: list[dict[str, Any]]
    is_map: bool = False


def line(
    name: str, pieces: Sequence[tuple[Any, Floats]], colour: str, width: float = 1.5, **more: Any
) -> dict[str, Any]:
    """One entry of the legend, drawn in separate pieces. NaN leaves a gap too."""
    x: list[Any] = []
    y: list[float | None] = []
    for own_x, own_y in pieces:
        x += [*(own_x if isinstance(own_x, list) else np.round(own_x, 1).tolist()), None]
        y += [*(None if value != value else value for value in np.round(own_y, 2).tolist()), None]
    style = {"color": colour, "width": width}
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": style, **more}


def render(heading: str, title: str, table: list[list[str]], figures: Sequence[Figure]) -> str:
    return template("figures.html").render(
        heading=heading,
        title=title,
        table=table,
        figures=[asdict(figure) for figure in figures],
        plotly=plotly_script(),
    )
