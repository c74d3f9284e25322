"""Tables that are not one trip: many runs, many vehicles, or counts over months."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError, shown
from rig.frames import Floats
from rig.sources.columns import Columns
from rig.sources.headers import fold

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gpx")


def tables_in(entries: Iterable[str]) -> list[Path]:
    """Each entry is a file or a folder. A file that is named twice counts once."""
    found: list[Path] = []
    for entry in map(Path, entries):
        if not entry.is_dir():
            found.append(entry)
            continue
        inside = [
            path
            for path in sorted(entry.iterdir())
            if has_suffix(path.name, SUFFIXES) and not path.name.startswith((".", "~$"))
        ]
        if not inside:
            raise InputError(f"{entry}: no file in this folder ends in {', '.join(SUFFIXES)}")
        found += inside
    return list({path.resolve(): path for path in found}.values())


def has_suffix(name: str, suffixes: tuple[str, ...]) -> bool:
    return name.lower().removesuffix(".gz").endswith(suffixes)


def groups_of(keys: NDArray[Any]) -> list[NDArray[np.intp]]:
    """The rows of each key, in the order in which the keys first appear."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    groups = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])
    return [groups[number] for number in np.argsort(first)]


def column_for(columns: Columns, role: str, names: str) -> int | None:
    """The column that --column ROLE=HEADER names, or else that with the first of these names."""
    if (index := columns.find(role)) is not None:
        return index
    for name in names.split():
        found = [i for i, header in enumerate(columns.headers) if fold(header.name) == name]
        if len(found) > 1:
            headers = " and ".join(shown(columns.headers[i].text) for i in found[:5])
            raise InputError(
                f"{columns.place}: {headers} could each be the {role}; choose with "
                f"--column {role}=HEADER"
            )
        if found:
            return found[0]
    return None


def required(columns: Columns, name: str) -> int:
    index = columns.find(name)
    if index is None:
        raise InputError(columns.lacks(name))
    return index


def seconds_of(columns: Columns, warnings: list[str], max_span_s: float | None = None) -> Floats:
    """Of each row, in any order. A date counts from 1970, in UTC if it names its zone."""
    table, index = columns.table, required(columns, "time")
    if table.holds_times(index):
        date_index = columns.find("date")
        date_index = None if date_index == index else date_index
        form = columns.written_unit("time", index)
        if date_index is not None and "time" not in columns.given_units:
            form = columns.written_unit("date", date_index) or form
        instants = table.times(index, warnings, date_index, form, max_span_s)
        seconds = np.where(np.isnat(instants), np.nan, instants.astype(np.int64) / 1e6)
    else:
        seconds = columns.numbers(index)
        is_unix = re.match("unix|epoch", fold(columns.headers[index].name))
        if is_unix and not columns.written_unit("time", index):
            # Only one unit puts a Unix time between the years 2001 and 2096.
            for symbol, per_s in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
                if 1e9 <= np.nan_to_num(seconds).max(initial=0) / per_s < 4e9:
                    columns.given_units["time"] = symbol
        seconds = columns.in_si("time", index, seconds)
    require_filled(columns, seconds, "time")
    return seconds


def require_filled(columns: Columns, values: Floats, what: str) -> None:
    if not len(values):
        raise InputError(f"{columns.place}: there is no row under the header")
    if (empty := np.isnan(values)).any():
        raise columns.table.error(
            int(empty.argmax()), f"the row has no {what}; fill it in or remove it"
        )


def positions_of(columns: Columns) -> tuple[Floats, Floats]:
    """In radians. NaN where a cell is empty, or where a receiver without a fix wrote 0, 0."""
    found = []
    for name, largest_deg in (("latitude", 90), ("longitude", 360)):
        index = required(columns, name)
        values = columns.in_si(name, index, columns.numbers(index))
        if (outside := np.degrees(np.abs(values)) > largest_deg + 1e-9).any():
            raise columns.table.error(
                int(outside.argmax()),
                f"{np.degrees(values[outside][0]):g} degrees is no {name}; write positions in "
                "decimal degrees",
            )
        found.append(values)
    is_none = np.isnan(found[0] + found[1]) | ((found[0] == 0) & (found[1] == 0))
    return np.where(is_none, np.nan, found[0]), np.where(is_none, np.nan, found[1])


def labels_of(columns: Columns, index: int) -> NDArray[np.str_]:
    """A column of names or numbers as text, with 9.0 from a typed file as 9."""
    cells = columns.table.texts(index)
    labels = {own: unicodedata.normalize("NFC", own[:200].removesuffix(".0")) for own in set(cells)}
    return np.array([labels[cell] for cell in cells])
