"""A table's columns, whatever file they came from, and their reading as numbers or times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig import units
from rig.errors import InputError, shown
from rig.frames import Floats
from rig.sources import clock
from rig.sources.numbers import EITHER_MARK, EMPTY, NUMBER, decimal_mark, parse_numbers

MAX_COLUMNS = 1024
MAX_ROWS = 10_000_000
MAX_LINE_LENGTH = 100_000

Column = Callable[[], list[str] | NDArray[Any]]
"""Gives a column when it is needed: its cells as text, or the values of a file that has types."""

_WITH_UNIT = re.compile(rf"{NUMBER.pattern}(?P<unit>\D.{{0,11}})")


def unit_in(cell: str) -> str | None:
    """The unit of a cell such as "5 %" or "36 km/h"."""
    found = _WITH_UNIT.fullmatch(cell[:80])
    return found["unit"].strip() if found and units.find(found["unit"]) else None


@dataclass
class Table:
    """It knows nothing of trips. A column that is never asked for cannot be in the way."""

    path: Path
    format: str
    headers: list[str]
    header_line: int
    lines: Sequence[int]
    """Of each row: its line in a text, or its number in a sheet or a Parquet file."""
    columns: list[Column]
    separator: str = ""
    decimal_points: bool = False
    """The format itself says that 1.234 is not a thousand and more."""
    cell_units: dict[int, str] = field(default_factory=dict)
    """The unit that follows each number in a column. It has been added to the header."""

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {problem}")

    def warning(self, row: int, problem: str) -> str:
        return f"{self.path.name}:{self.lines[row]}: {problem}"

    def texts(self, index: int) -> list[str]:
        cells = self.columns[index]()
        if isinstance(cells, list):
            return cells
        empty = np.isnan(cells).tolist()
        return ["" if gap else str(cell) for cell, gap in zip(cells, empty, strict=True)]

    def numbers(self, index: int, warnings: list[str]) -> Floats:
        """NaN for an empty cell."""
        cells = self.columns[index]()
        if not isinstance(cells, list) and cells.dtype.kind == "f":
            values, mark = cells, "."
        else:
            cells = self._without_unit(
                index, cells if isinstance(cells, list) else self.texts(index)
            )
            # The column's own evidence first: a logger may write time and values differently.
            mark = decimal_mark(cells) or self._assumed_mark(cells, warnings)
            values = parse_numbers(cells, mark)
        if (bad := np.isinf(values)).any():
            row = int(np.argmax(bad))
            raise self.error(
                row,
                f"{shown(str(cells[row]))} in column {shown(self.headers[index])} is not a number "
                f"(its decimal mark is '{mark}'); correct it, or leave the cell empty",
            )
        return values

    def holds_times(self, index: int) -> bool:
        """Clock times or dates, as opposed to plain numbers."""
        cells = self.columns[index]()
        if not isinstance(cells, list):
            return cells.dtype.kind in "mM"
        return any(map(clock.is_time, [cell for cell in cells[:1000] if cell][:3]))

    def times(
        self,
        index: int,
        warnings: list[str],
        date_index: int | None = None,
        form: str = "",
        max_span_s: float | None = None,
    ) -> clock.Instants:
        """The dates count only for times that lack them. The rest is as in `parse_times`."""
        cells = self.columns[index]()
        if not isinstance(cells, list) and cells.dtype.kind in "mM":
            if date_index is None or cells.dtype.kind == "M":
                return cells
            dates = self.times(date_index, warnings, None, form, max_span_s)
            return np.asarray(dates.astype("M8[D]") + cells)
        cells = self.texts(index)
        if date_index is not None and not clock.date_in(next(filter(None, cells), "")):
            pairs = zip(self._dates(date_index, warnings), cells, strict=True)
            cells = [cell and f"{day} {cell}".strip() for day, cell in pairs]
        try:
            return clock.parse_times(cells, form, max_span_s)
        except clock.BadTime as problem:
            header = shown(self.headers[index])
            raise self.error(problem.row, f"in column {header}, {problem}") from None

    def _dates(self, index: int, warnings: list[str]) -> list[str]:
        """A receiver garbles its date now and then, and some write it only when it changes."""
        cells = self.texts(index)
        known = {cell: clock.date_in(cell) for cell in set(cells)}
        days = [known[cell] for cell in cells]
        if garbled := [row for row, cell in enumerate(cells) if cell and not days[row]]:
            problem = f"{len(garbled)} cell(s) such as {shown(cells[garbled[0]])} are no dates"
            warnings.append(self.warning(garbled[0], f"{problem}, and are passed over"))
        first = next(filter(None, days), "")
        return list(accumulate(days, lambda above, day: day or above, initial=first))[1:]

    def _without_unit(self, index: int, cells: list[str]) -> list[str]:
        if not (unit := self.cell_units.get(index)):
            return cells
        for row, cell in enumerate(cells):
            if not cell.endswith(unit) and cell.lower() not in EMPTY:
                raise self.error(
                    row,
                    f"{shown(cell)} in column {shown(self.headers[index])} is not in {unit} like "
                    "the cells above it; write them all alike",
                )
        return [cell.removesuffix(unit).rstrip() for cell in cells]

    def _assumed_mark(self, cells: list[str], warnings: list[str]) -> str:
        """For a column of only whole numbers and ones like 1,234, which read two ways."""
        if "." not in (text := "".join(cells)) and "," not in text:
            return "."
        marked = (row for row, cell in enumerate(cells) if "." in cell or "," in cell)
        row = next((row for row in marked if EITHER_MARK.fullmatch(cells[row])), None)
        if row is None:
            return "," if any(cell.count(".") > 1 for cell in cells) else "."
        # In a file with types, the text of one column says nothing about that of another.
        others = self.columns if self.separator else []
        if mark := decimal_mark(cell for column in others for cell in column()):
            return mark
        if "," in cells[row]:
            raise self.error(
                row,
                f"the comma in {shown(cells[row])} could mark decimals or thousands; save the "
                "file with decimal points and no thousands separators",
            )
        if self.separator in (";", "") and not self.decimal_points:
            warnings.append(self.warning(row, f"the point in {cells[row]} was read as decimal"))
        return "."
