"""Numbers as people write them: with either decimal mark, and with thousands set apart."""

import math
import re
from collections.abc import Iterable

import numpy as np

from rig.frames import Floats

EMPTY = frozenset(["", "nan", "nat", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--"])
NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,'\u2019 \u202f]*|[.,]\d+)([eE][+-]?\d+)?")
EITHER_MARK = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")
"""A number that reads two ways."""

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\u2019 \u202f])\d{3}(\1\d{3})*")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read only one way."""
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        mark = cell[max(cell.rfind("."), cell.rfind(","))]
        if cell.count(mark) == 1 and NUMBER.fullmatch(cell) and not EITHER_MARK.fullmatch(cell):
            return mark
    return None


def parse_numbers(cells: list[str], mark: str) -> Floats:
    """NaN for an empty cell, and infinity for one that is not a finite number."""
    if mark == "." and "_" not in "".join(cells):  # Python would read 1_0 as ten
        try:
            return np.array([float(cell or "nan") for cell in cells], dtype=np.float64)
        except ValueError:
            pass
    known = {cell: _number(cell, mark) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=np.float64)


def _number(cell: str, mark: str) -> float:
    if cell.lower() in EMPTY:
        return math.nan
    whole, point, decimals = cell.replace("\u2212", "-").partition(mark)
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    plain = whole + "." * len(point) + decimals
    return float(plain) if "." not in whole and _PLAIN_NUMBER.fullmatch(plain) else math.inf
