"""Points as columns, and their line protocol."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.frames import Mask, Times

MAX_TAG_LENGTH = 200
MAX_TEXT_LENGTH = 2000

Column = NDArray[Any]
"""Floats, integers or, as objects, text."""

# Line protocol has no escape for a line break, and the servers disagree on a backslash in a
# tag. Both become signs that look like them.
_VISIBLE = {code: 0x2400 + code for code in range(32)} | {0x7F: 0x2421}
_VISIBLE |= dict.fromkeys(range(0xD800, 0xE000), 0xFFFD)
_IN_TAGS = _VISIBLE | {ord("\\"): 0x29F5}


@dataclass(frozen=True)
class Points:
    """Of one series, in order of time. A float that is not finite is left out of its point."""

    measurement: str
    tags: Mapping[str, str]
    time_ns: Times
    fields: Mapping[str, Column]

    def __len__(self) -> int:
        return len(self.time_ns)

    def only(self, rows: Mask | slice) -> "Points":
        fields = {name: column[rows] for name, column in self.fields.items()}
        return replace(self, time_ns=self.time_ns[rows], fields=fields)

    @property
    def series(self) -> str:
        return _series(self.measurement, tuple(self.tags.items()))

    def lines(self) -> list[str]:
        floats = {name: own for name, own in self.fields.items() if own.dtype.kind == "f"}
        gaps = np.zeros(len(self), dtype=np.int64)
        for bit, column in enumerate(floats.values()):
            gaps |= ~np.isfinite(column) << bit
        if not gaps.any():
            return self._whole_lines()
        lines = []
        for pattern in np.unique(gaps).tolist():
            absent = {name for bit, name in enumerate(floats) if pattern >> bit & 1}
            fields = {name: own for name, own in self.fields.items() if name not in absent}
            if fields:
                lines += replace(self, fields=fields).only(gaps == pattern)._whole_lines()
        return lines

    def _whole_lines(self) -> list[str]:
        """All that lines share is escaped once, into a template."""
        slots, columns = [], []
        for name, column in self.fields.items():
            slot = {"f": "%r", "O": '"%s"'}.get(column.dtype.kind, "%di")
            slots.append(f"{_escaped(name).replace('%', '%%')}={slot}")
            values = column.tolist()
            columns.append(list(map(_quoted, values)) if column.dtype.kind == "O" else values)
        template = f"{self.series.replace('%', '%%')} {','.join(slots)} %d"
        return list(map(template.__mod__, zip(*columns, self.time_ns.tolist(), strict=True)))


def one_point(
    measurement: str, tags: Mapping[str, str], time_ns: int, fields: Mapping[str, float | str]
) -> Points:
    columns = {
        name: np.array([value], object if isinstance(value, str) else None)
        for name, value in fields.items()
    }
    return Points(measurement, tags, np.array([time_ns], np.int64), columns)


def as_stored(tag_value: str) -> str:
    """A name as the server gives it back. Long ones are cut, and stay distinct."""
    if len(tag_value) > MAX_TAG_LENGTH:
        digest = hashlib.sha256(tag_value.encode(errors="replace")).hexdigest()
        tag_value = f"{tag_value[: MAX_TAG_LENGTH - 9]}~{digest[:8]}"
    return tag_value.translate(_IN_TAGS)


@lru_cache(maxsize=1 << 16)
def _series(measurement: str, tags: tuple[tuple[str, str], ...]) -> str:
    pairs = (f",{key}={_escaped(value)}" for key, value in sorted(tags) if value)
    return measurement + "".join(pairs)


@lru_cache(maxsize=1 << 12)
def _escaped(name: str) -> str:
    return re.sub(r"[ ,=]", r"\\\g<0>", as_stored(name))


def _quoted(text: str) -> str:
    return text[:MAX_TEXT_LENGTH].translate(_VISIBLE).replace("\\", "\\\\").replace('"', '\\"')
