"""Reads the files that predictors are trained and judged on, as one sample a second."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from predictors.speed.base import QUANTITIES
from rig.cli.families.requests import Reading
from rig.cli.output import prints_to_stderr, warn
from rig.codec.database import Database
from rig.errors import InputError, unknown
from rig.frames import Floats
from rig.logs.formats import is_log
from rig.logs.log import Log
from rig.logs.matching import Matcher, no_match
from rig.logs.window import Window
from rig.scenario.load import locate
from rig.sources.headers import CHANNELS
from rig.sources.mapped_log import MappedLog
from rig.sources.trip import MAX_DURATION_S, Trip

LONG_GAP_S = 10.0

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gpx")
_LOG_SUFFIXES = (".log", ".asc", ".blf", ".trc", ".mf4", ".mdf", ".csv")
_MAX_WARNINGS = 10


@dataclass(frozen=True)
class Series:
    path: Path
    values: Floats
    """Held, not interpolated: a value between two samples would know the later one."""
    gaps_s: list[tuple[float, float]]
    warnings: list[str]

    def stretches(self) -> list[Floats]:
        """The parts between long gaps, in which the values were measured and not merely held."""
        starts = [0, *(int(np.ceil(end_s)) for _, end_s in self.gaps_s)]
        ends = [*(int(start_s) + 1 for start_s, _ in self.gaps_s), len(self.values)]
        parts = [self.values[start:end] for start, end in zip(starts, ends, strict=True)]
        return [part for part in parts if len(part)]


class Reader:
    def __init__(self, reading: Reading) -> None:
        if reading.quantity not in QUANTITIES:
            raise InputError(unknown("quantity", reading.quantity, QUANTITIES))
        if bool(reading.dbc) != bool(reading.mapping):
            raise InputError("give --dbc FILE and --map CHANNEL=MESSAGE.SIGNAL together")
        for name in reading.mapping.keys() - CHANNELS:
            raise InputError(f"--map: {unknown('channel', name, CHANNELS)}")
        self._reading = reading

    def read(self, path: Path) -> Series:
        quantity, columns, units = (
            self._reading.quantity,
            self._reading.columns,
            self._reading.units,
        )
        with prints_to_stderr():
            trip = self._mapped_log(path) if is_log(path) else Trip(path, columns, units)
            channel = trip.channel(quantity)
        if channel is None:
            unmapped = f"{path}: no signal gives {quantity}; add --map {quantity}=MESSAGE.SIGNAL"
            raise InputError(trip.lacks(quantity) if isinstance(trip, Trip) else unmapped)
        # A channel may also begin late, or end early.
        time_s = np.r_[0, channel.time_s, trip.duration_s]
        gaps = np.flatnonzero(np.diff(time_s) > LONG_GAP_S)
        values = channel.at(np.arange(int(trip.duration_s) + 1.0), "hold")
        return Series(path, values, [(time_s[i], time_s[i + 1]) for i in gaps], trip.warnings)

    def read_all(self, entries: list[str]) -> list[Series]:
        """Each entry is a file, a folder or a bundled cycle."""
        found = [self.read(path) for entry in entries for path in self._files(entry)]
        warnings = [warning for series in found for warning in series.warnings]
        if len(found) > 1 and len(warnings) > _MAX_WARNINGS:
            more = len(warnings) - _MAX_WARNINGS
            warnings[_MAX_WARNINGS:] = [f"and {more} more; 'rig inspect FILE' gives a file's own"]
        warn(warnings)
        return found

    @cached_property
    def _database(self) -> Database | None:
        dbc = self._reading.dbc
        return Database(locate("dbc", dbc, Path())) if dbc else None

    def _mapped_log(self, path: Path) -> MappedLog:
        log, reading = Log(path), self._reading
        if self._database is None:
            raise InputError(
                f"{path} is a CAN log; add --dbc FILE --map {reading.quantity}=MESSAGE.SIGNAL"
            )
        addresses = sorted(log.census.traffic)
        if not any(map(Matcher(self._database).message, addresses)):
            raise no_match(log, addresses, self._database)
        trip = MappedLog(Window(log), self._database, addresses, reading.mapping, reading.units)
        if trip.duration_s > MAX_DURATION_S:
            days = trip.duration_s / 86400
            raise InputError(f"{path} lasts {days:.3g} days, and the limit is 7; split it")
        trip.warnings += log.warnings
        return trip

    def _files(self, entry: str) -> list[Path]:
        if not Path(entry).is_dir():
            return [locate("cycle", entry, Path())]
        suffixes = _LOG_SUFFIXES if self._reading.mapping else _TABLE_SUFFIXES
        found = [
            path
            for path in sorted(Path(entry).iterdir())
            if path.name.lower().removesuffix(".gz").endswith(suffixes)
            # Editors and macOS leave hidden files and locks with the same endings.
            and not path.name.startswith((".", "~$"))
        ]
        if not found:
            hint = "" if self._reading.mapping else "; for CAN logs, give --dbc and --map"
            raise InputError(f"{entry}: no file in this folder ends in {', '.join(suffixes)}{hint}")
        return found
