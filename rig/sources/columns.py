"""Which column of a table holds which channel, and in what unit."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rig import units
from rig.errors import InputError, shown, unknown
from rig.frames import Floats
from rig.sources.headers import CHANNELS, DATE_NAMES, fold, parse_header, valid_units
from rig.sources.table import read_table

_LARGEST_VALUE = 1e100
"""Far enough below the largest float that nothing derived from it overflows."""


class Columns:
    """`chosen` has the user's header for a channel, and `given_units` the user's unit."""

    def __init__(
        self,
        path: Path,
        chosen: Mapping[str, str],
        given_units: Mapping[str, str],
        warnings: list[str],
    ) -> None:
        self.given_units = dict(given_units)
        self._chosen = dict(chosen)
        self._warnings = warnings
        self.table = read_table(path, self._is_header, warnings)
        self.headers = [parse_header(text) for text in self.table.headers]
        for name in self.given_units:
            if self.find(name) is None:
                problem = unknown("channel", name, self.names())
                raise InputError(f"{path}: a unit is given, but not for a column: {problem}")
        for name in self._chosen:
            self.find(name)

    @property
    def place(self) -> str:
        return f"{self.table.path}:{self.table.header_line}"

    def names(self) -> list[str]:
        known = [header.channel or header.name for header in self.headers if header.name]
        return known + [header.name for header in self.headers if header.is_second_choice]

    def find(self, name: str) -> int | None:
        found = self.candidates(name)
        if len(found) > 1:
            raise InputError(
                f"{self.place}: {' and '.join(shown(self.headers[i].text) for i in found[:5])} "
                f"could each be the {name}; choose with --column {name}=HEADER"
            )
        return found[0] if found else None

    def candidates(self, name: str) -> list[int]:
        headers = list(enumerate(self.headers))
        if name == "date" and name not in self._chosen:
            return [i for i, header in headers if fold(header.name) in DATE_NAMES]
        if name in CHANNELS and name not in self._chosen:
            ranks = {i: header.rank for i, header in headers if header.channel == name}
            found = [i for i, rank in ranks.items() if rank == min(ranks.values())]
            if name not in ("time", "speed") and found and min(ranks.values()):
                # A run can do without it, so a doubtful "height" must not get the file refused.
                is_clear = len(found) == 1 and self._unit(name, found[0])
                return found if is_clear or name in self.given_units else []
            if name == "time" and not found:
                return [i for i, _ in headers if self.table.holds_times(i)]
            return found
        wanted = self._chosen.get(name, name)
        found = [i for i, header in headers if header.text == wanted] or [
            i for i, header in headers if fold(wanted) in (fold(header.text), fold(header.name))
        ]
        if not found and name in self._chosen:
            raise InputError(f"{self.place}: {unknown('column', wanted, self.table.headers)}")
        return found

    def lacks(self, name: str) -> str:
        """The message for a channel that is needed and is not there."""
        return (
            f"{self.place}: no column is recognised as {name} among "
            f"{', '.join(map(shown, self.table.headers[:20]))}; name it with "
            f"--column {name}=HEADER, or in a scenario with source: {{columns: {{{name}: HEADER}}}}"
        )

    def written_unit(self, name: str, index: int) -> str:
        return self.given_units.get(name, self.headers[index].unit or "")

    def numbers(self, index: int) -> Floats:
        values = self.table.numbers(index, self._warnings)
        if (huge := np.abs(values) > _LARGEST_VALUE).any():
            row = int(np.argmax(huge))
            raise self.table.error(row, f"{values[row]:g} is no measurement; leave the cell empty")
        return values

    def in_si(self, name: str, index: int, values: Floats) -> Floats:
        unit, header = self._unit(name, index), self.headers[index]
        if unit is None:
            # Time is read first; say in the same breath if speed would be refused next.
            unclear = [(name, index)]
            if name == "time" and (speed := self.find("speed")) is not None:
                unclear.append(("speed", speed))
            raise InputError(self._unit_problem([p for p in unclear if self._unit(*p) is None]))
        stated = units.find(header.unit or "")
        if stated and stated != unit:
            self._warnings.append(
                f"{self.table.path.name}:{self.table.header_line}: {shown(header.text)} was read "
                f"in {unit.symbol} as told, against its header"
            )
        converted = values * unit.scale + unit.offset
        return np.tan(converted) if name == "grade" and unit.dimension == "angle" else converted

    def _is_header(self, row: list[str]) -> bool:
        names = {*DATE_NAMES, *map(fold, self._chosen.values())} - {""}
        return len(row) > 1 and any(
            header.channel == "time" or names & {fold(header.text), fold(header.name)}
            for header in map(parse_header, row)
        )

    def _unit(self, name: str, index: int) -> units.Unit | None:
        unit = units.find(self.written_unit(name, index))
        return unit if unit and unit.symbol in valid_units(name) else None

    def _unit_problem(self, unclear: list[tuple[str, int]]) -> str:
        causes = []
        for name, index in unclear:
            written = self.written_unit(name, index)
            causes.append(
                f"the unit of {name} (column {shown(self.headers[index].text)}) is unknown"
                + (f": {shown(written)} is not" if written else ": it can be")
                + f" one of {', '.join(valid_units(name))}"
            )
        flags = " ".join(f"--unit {name}=UNIT" for name, _ in unclear)
        keys = ", ".join(f"{name}: UNIT" for name, _ in unclear)
        name, index = unclear[-1]
        return (
            f"{self.place}: {'; '.join(causes)}. Give it in the header, as in "
            f"'{self.headers[index].name} [{valid_units(name)[0]}]', or with {flags}, "
            f"or in the scenario with source: {{units: {{{keys}}}}}"
        )
