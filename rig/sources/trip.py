"""A trip: channels over time, read from a table or derived from those that it has."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from rig import units
from rig.errors import InputError, shown, unknown
from rig.frames import Floats
from rig.sources import derive
from rig.sources.headers import CHANNELS, Header, fold, parse_header, valid_units
from rig.sources.table import read_table

Resampling = Literal["linear", "hold"]

MAX_DURATION_S = 7 * 24 * 3600.0
_LONG_GAP_S = 10.0


@dataclass(frozen=True)
class Channel:
    time_s: Floats
    values: Floats
    unit: str
    origin: str
    """The column it was read from, or how it was derived."""

    def at(self, time_s: Floats, resample: Resampling) -> Floats:
        """Before its first sample and after its last, a channel keeps that sample's value."""
        if resample == "linear":
            return np.asarray(np.interp(time_s, self.time_s, self.values))
        return self.values[np.maximum(np.searchsorted(self.time_s, time_s, side="right") - 1, 0)]


class Trip:
    """Columns are read only when asked for, so one that is not used cannot be in the way."""

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, str] | None = None,
        given_units: Mapping[str, str] | None = None,
    ) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._chosen, self._given_units = dict(columns or {}), dict(given_units or {})
        self._table = read_table(path, self._is_header, self.warnings)
        self._headers = [parse_header(text) for text in self._table.headers]
        self._channels: dict[str, Channel | None] = {}
        for name in self._given_units:
            if self._find(name) is None:
                problem = unknown("channel", name, self.channel_names())
                raise InputError(f"{path}: a unit is given, but not for a column: {problem}")
        for name in self._chosen:
            self._find(name)
        self._time_index = self._find("time")
        if self._time_index is None:
            raise InputError(self.lacks("time"))
        self._table.check_short_rows(self.warnings)
        self._time_s = self._read_time(self._time_index)
        self.duration_s = float(np.nanmax(self._time_s))

    def channel(self, name: str) -> Channel | None:
        """One of `CHANNELS` in SI units, any other column as it is, or None."""
        if name not in self._channels:
            index = self._find(name)
            self._channels[name] = self._derive(name) if index is None else self._read(name, index)
        return self._channels[name]

    def channel_names(self) -> list[str]:
        return [header.channel or header.name for header in self._headers if header.name]

    def unused_columns(self) -> list[str]:
        used = {self._time_index, *map(self._find, self._channels)}
        return [h.text for i, h in enumerate(self._headers) if i not in used and h.text]

    def lacks(self, name: str) -> str:
        """The message for a channel that is needed and is not there."""
        return (
            f"{self._header_place}: no column is recognised as {name} among "
            f"{', '.join(shown(header.text) for header in self._headers[:20])}; name it with "
            f"--column {name}=HEADER, or in a scenario with source: {{columns: {{{name}: HEADER}}}}"
        )

    @property
    def _header_place(self) -> str:
        return f"{self.path}:{self._table.header_line}"

    def _is_header(self, row: list[str]) -> bool:
        chosen = fold(self._chosen["time"]) if "time" in self._chosen else None
        return len(row) > 1 and any(
            header.channel == "time" or chosen in (fold(header.text), fold(header.name))
            for header in map(parse_header, row)
        )

    def _find(self, name: str) -> int | None:
        headers = self._headers
        if name in CHANNELS and name not in self._chosen:
            found = [i for i, header in enumerate(headers) if header.channel == name]
        else:
            wanted = self._chosen.get(name, name)
            found = [i for i, header in enumerate(headers) if header.text == wanted] or [
                i for i, h in enumerate(headers) if fold(wanted) in (fold(h.text), fold(h.name))
            ]
            if not found and name in self._chosen:
                problem = unknown("column", wanted, [header.text for header in headers])
                raise InputError(f"{self._header_place}: {problem}")
        if len(found) > 1:
            raise InputError(
                f"{self._header_place}: {' and '.join(shown(headers[i].text) for i in found)} "
                f"could each be the {name}; choose with --column {name}=HEADER"
            )
        return found[0] if found else None

    def _in_si(self, name: str, header: Header, values: Floats) -> Floats:
        unit = self._unit(name, header)
        if unit is None:
            # Time is read first; say in the same breath if speed would be refused next.
            unclear = [(name, header)]
            if name == "time" and (speed := self._find("speed")) is not None:
                unclear.append(("speed", self._headers[speed]))
            unclear = [pair for pair in unclear if self._unit(*pair) is None]
            raise InputError(self._unit_problem(unclear))
        stated = units.find(header.unit or "")
        if stated and stated != unit:
            self._warn(
                self._table.header_line,
                f"{shown(header.text)} was read in {unit.symbol} as told, against its header",
            )
        converted = values * unit.scale + unit.offset
        return np.tan(converted) if name == "grade" and unit.dimension == "angle" else converted

    def _unit(self, name: str, header: Header) -> units.Unit | None:
        unit = units.find(self._given_units.get(name, header.unit) or "")
        return unit if unit and unit.symbol in valid_units(name) else None

    def _unit_problem(self, unclear: list[tuple[str, Header]]) -> str:
        causes = []
        for name, header in unclear:
            written = self._given_units.get(name, header.unit)
            causes.append(
                f"the unit of {name} (column {shown(header.text)}) is unknown"
                + (f": {shown(written)} is not" if written else ": it can be")
                + f" one of {', '.join(valid_units(name))}"
            )
        flags = " ".join(f"--unit {name}=UNIT" for name, _ in unclear)
        keys = ", ".join(f"{name}: UNIT" for name, _ in unclear)
        return (
            f"{self._header_place}: {'; '.join(causes)}. Give it in the header, as in "
            f"'{unclear[-1][1].name} [{valid_units(unclear[-1][0])[0]}]', or with {flags}, "
            f"or in the scenario with source: {{units: {{{keys}}}}}"
        )

    def _read_time(self, index: int) -> Floats:
        """Each row's seconds from the start; NaN for a row that a later one replaces."""
        lines, values = self._table.column(index, self.warnings)
        if np.isnan(values).any():
            line = lines[int(np.argmax(np.isnan(values)))]
            raise InputError(f"{self.path}:{line}: the row has no time; fill it in or remove it")
        # Whole nanoseconds, so that 0.1 s from the file is the same instant as 100 ms on the bus.
        time_s = np.round(self._in_si("time", self._headers[index], values - values[:1]), 9)
        steps = np.diff(time_s)
        if (steps < 0).any():
            row = int(np.argmax(steps < 0))
            raise InputError(
                f"{self.path}:{lines[row + 1]}: time steps back from {values[row]:g} to "
                f"{values[row + 1]:g}; sort the rows, or split the file into trips"
            )
        if not (steps > 0).any():
            raise InputError(f"{self.path}: a trip needs at least two rows with different times")
        if time_s[-1] > MAX_DURATION_S:
            raise InputError(
                f"{self.path}: it lasts {time_s[-1] / 86400:.3g} days, and the limit is 7; "
                "check the unit of the time column"
            )
        gaps = np.flatnonzero(steps > max(_LONG_GAP_S, 5 * float(np.median(steps))))
        if len(gaps):
            self._warn(
                lines[gaps[0] + 1],
                f"{len(gaps)} gap(s) in time, of up to {steps.max():g} s, are bridged",
            )
        if len(repeats := np.flatnonzero(steps == 0)):
            self._warn(lines[repeats[0] + 1], f"{len(repeats)} time(s) repeat; the last row counts")
            time_s[repeats] = np.nan
        return time_s

    def _read(self, name: str, index: int) -> Channel:
        header = self._headers[index]
        lines, values = self._table.column(index, self.warnings)
        empty = np.isnan(values)
        usable = ~empty & ~np.isnan(self._time_s)
        if not usable.any():
            raise InputError(f"{self._header_place}: column {shown(header.text)} has no values")
        if empty.any():
            self._warn(
                lines[int(np.argmax(empty))],
                f"{empty.sum()} empty cell(s) in {shown(header.text)} are bridged by resampling",
            )
        if name in CHANNELS:
            values, unit = self._in_si(name, header, values), CHANNELS[name].si_unit
        else:
            unit = self._given_units.get(name, header.unit or "")
        return Channel(self._time_s[usable], values[usable], unit, f"column '{header.text}'")

    def _derive(self, name: str) -> Channel | None:
        if name in ("acceleration", "distance") and (speed := self.channel("speed")):
            compute = derive.acceleration if name == "acceleration" else derive.distance
            values = compute(speed.time_s, speed.values)
            return Channel(speed.time_s, values, CHANNELS[name].si_unit, "derived from speed")
        if name == "grade":
            elevation = self.channel("elevation")
            # Speed first: an odometer may count in whole kilometres.
            if elevation and (distance := self._derive("distance") or self.channel("distance")):
                values = derive.grade(distance.at(elevation.time_s, "linear"), elevation.values)
                return Channel(elevation.time_s, values, "fraction", "derived from elevation")
        return None

    def _warn(self, line: int, text: str) -> None:
        self.warnings.append(f"{self.path.name}:{line}: {text}")
