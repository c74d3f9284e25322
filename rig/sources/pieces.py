"""Lists the trips of a file for a campaign, and gives each a file of its own if it has several."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rig.errors import InputError, RigFault
from rig.frames import Floats
from rig.logs import formats
from rig.sources.telematics import FACTORS, HOW_TO_STATE, read_telematics
from rig.sources.trip_cuts import Layout, cut_trips, group_labels


@dataclass(frozen=True)
class Piece:
    name: str = ""
    vehicle: str | None = None
    start_s: float | None = None
    file: str | None = None
    """In the folder of pieces. None where the whole file is the trip."""
    discharge: str | None = None
    """The current's sign by the whole file, which a short piece may not show."""


def survey(
    path: Path,
    chosen: Mapping[str, str],
    units: Mapping[str, str],
    is_fleet: bool,
    stop_s: float | None,
    out: Path,
) -> list[Piece]:
    """A drive cycle may rest for long, so a file is cut only if it is known to be telematics."""
    if formats.is_log(path):
        return [Piece()]
    layout = Layout(path, chosen, units, [])
    if not is_fleet and layout.vehicle is None and layout.trip is None:
        return [Piece()]
    time_s = layout.seconds([])
    cuts = cut_trips(layout, time_s, layout.speed_mps(), stop_s, [])
    starts_s = [None if math.isnan(cut.start_s) else cut.start_s for cut in cuts]
    if len(cuts) < 2:
        return [Piece("", cuts[0].vehicle, starts_s[0]) if cuts else Piece()]
    table, pieces = _typed(layout, time_s), []
    discharge = _sure_sign(layout, stop_s) if is_fleet else None
    try:
        out.mkdir(parents=True, exist_ok=True)
        for number, (cut, start_s) in enumerate(zip(cuts, starts_s, strict=True), 1):
            name = f"trip-{number}.parquet"
            pieces.append(Piece(cut.name, cut.vehicle, start_s, name, discharge))
            pq.write_table(table.take(cut.rows), out / name)
    except OSError as error:
        raise RigFault(f"the trips of {path.name} could not be stored ({error})") from None
    return pieces


def _sure_sign(layout: Layout, stop_s: float | None) -> str | None:
    warnings: list[str] = []
    try:
        factor = read_telematics(layout, warnings, None, stop_s).factor
    except InputError:
        return None  # the trip that has the fault will say so
    is_guess = any(HOW_TO_STATE in text for text in warnings)
    return next((word for word, own in FACTORS.items() if own == factor and not is_guess), None)


def _typed(layout: Layout, time_s: Floats) -> Any:
    """Under the same headers. Decimal marks and dates are settled by the whole file, not a part."""
    columns, table = layout.columns, layout.columns.table
    named = [index for index, header in enumerate(table.headers) if header]
    arrays = []
    for index in named:
        if index in (layout.vehicle, layout.trip):
            arrays.append(pa.array(group_labels(columns, index, len(time_s))))
        elif index == columns.find("time") and table.holds_times(index):
            arrays.append(pa.array(np.round(time_s * 1e6).astype(np.int64), pa.timestamp("us")))
        else:
            try:
                arrays.append(pa.array(table.numbers(index, [])))
            except InputError:  # text, or a bad cell that must cost only its own trip
                arrays.append(pa.array(table.texts(index)))
    return pa.Table.from_arrays(arrays, [table.headers[index] for index in named])
