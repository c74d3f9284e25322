"""Lists the trips of a file for a campaign, and gives each a file of its own if it has several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rig.errors import InputError, RigFault
from rig.frames import Floats
from rig.logs import formats
from rig.sources.telematics import read_telematics
from rig.sources.trip_cuts import Cut, Layout, cut_trips, group_labels


@dataclass(frozen=True)
class Piece:
    name: str = ""
    vehicle: str | None = None
    start_s: float | None = None
    file: str | None = None
    """In the folder of pieces. None where the whole file is the trip."""
    discharge: str | None = None
    """The current's sign by the whole file. Empty if that has a current, but does not show it."""
    fingerprint: str | None = None
    """The same for two exports of one dated trip."""
    warnings: Sequence[str] = ()
    """Of reading and cutting the file, which the trip's own run will not do again."""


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
    warnings: list[str] = []
    layout = Layout(path, chosen, units, warnings)
    if not is_fleet and layout.vehicle is None and layout.trip is None:
        return [Piece()]
    time_s, speed_mps = layout.seconds(warnings), layout.speed_mps()
    cuts = cut_trips(layout, time_s, speed_mps, stop_s, warnings)
    discharge = _sure_sign(layout, stop_s) if is_fleet else None
    pieces = [_piece(cut, time_s, speed_mps, discharge) for cut in cuts]
    if len(cuts) < 2:
        return pieces or [Piece()]
    table = _typed(layout, time_s, warnings)
    try:
        out.mkdir(parents=True, exist_ok=True)
        for k, cut in enumerate(cuts):
            name = f"trip-{k + 1}.parquet"
            pieces[k] = replace(pieces[k], file=name, warnings=list(dict.fromkeys(warnings)))
            pq.write_table(table.take(cut.rows), out / name)
    except OSError as error:
        raise RigFault(f"the trips of {path.name} could not be stored ({error})") from None
    return pieces


def _piece(cut: Cut, time_s: Floats, speed_mps: Floats | None, discharge: str | None) -> Piece:
    if math.isnan(cut.start_s):
        return Piece(cut.name, cut.vehicle, discharge=discharge)
    speeds = 0 if speed_mps is None else round(float(np.nansum(speed_mps[cut.rows])))
    fingerprint = f"{cut.start_s:.3f} {np.ptp(time_s[cut.rows]):.3f} {speeds}"
    return Piece(cut.name, cut.vehicle, cut.start_s, None, discharge, fingerprint)


def _sure_sign(layout: Layout, stop_s: float | None) -> str | None:
    try:
        logged = read_telematics(layout, [], None, stop_s)
    except InputError:
        return None  # the trip that has the fault will say so
    if logged.is_guess:
        return None  # each run makes it again, with its warning
    return "" if logged.factor == 0 else logged.discharge


def _typed(layout: Layout, time_s: Floats, warnings: list[str]) -> Any:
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
                arrays.append(pa.array(table.numbers(index, warnings)))
            except InputError:  # text, or a bad cell that must cost only its own trip
                arrays.append(pa.array(table.texts(index)))
    return pa.Table.from_arrays(arrays, [table.headers[index] for index in named])
