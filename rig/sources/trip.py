"""A trip: channels over time, read from a table or derived from those that it has."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from rig.errors import InputError, shown
from rig.frames import Floats, Mask
from rig.sources import derive, timeline
from rig.sources.columns import Columns
from rig.sources.headers import CHANNELS
from rig.sources.track import track_speed

Resampling = Literal["linear", "hold"]

MAX_DURATION_S = timeline.MAX_DURATION_S
_LARGEST_DEG = {"latitude": 90, "longitude": 360}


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
        *,
        is_played: bool = True,
    ) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.columns = Columns(path, columns or {}, given_units or {}, self.warnings)
        self.timeline = timeline.Timeline(self.columns, self.warnings)
        if problem := self.timeline.too_long:
            # By a clock it is surely that long, as hourly traffic counts are, and can be described.
            if is_played or not self.timeline.is_clock:
                raise InputError(problem)
            self.warnings.append(f"{problem} to play it")
        self.duration_s = float(self.timeline.time_s[-1])
        self._channels: dict[str, Channel | None] = {}

    def channel(self, name: str) -> Channel | None:
        """One of `CHANNELS` in SI units, any other column as it is, or None."""
        if name not in self._channels:
            index = self.columns.find(name)
            self._channels[name] = self._derive(name) if index is None else self._read(name, index)
        return self._channels[name]

    def channel_names(self) -> list[str]:
        return self.columns.names()

    def unused_columns(self) -> list[str]:
        used = {self.timeline.index, self.timeline.date_index}
        used.update(map(self.columns.find, self._channels))
        return [text for i, text in enumerate(self.columns.table.headers) if i not in used and text]

    def lacks(self, name: str) -> str:
        """The message for a channel that is needed and is not there."""
        return self.columns.lacks(name)

    def _read(self, name: str, index: int) -> Channel | None:
        table, time_s, rows = self.columns.table, self.timeline.time_s, self.timeline.rows
        header = table.headers[index]
        origin = f"column '{header}'"
        if index == self.timeline.index and self.timeline.is_clock:
            return Channel(np.unique(time_s), np.unique(time_s), "s", origin)
        values = self.columns.numbers(index)[rows]
        empty = np.isnan(values)
        if empty.all():
            if derived := self._derive(name):
                self._warn(empty, f"{shown(header)} has no values, so {name} is {derived.origin}")
                return derived
            raise InputError(f"{self.columns.place}: column {shown(header)} has no values")
        if empty.any():
            self._warn(
                empty, f"{empty.sum()} empty cell(s) in {shown(header)} are bridged by resampling"
            )
        unit = self.columns.written_unit(name, index)
        if name in CHANNELS:
            values, unit = self.columns.in_si(name, index, values), CHANNELS[name].si_unit
        if (outside := np.degrees(np.abs(values)) > _LARGEST_DEG.get(name, np.inf) + 1e-9).any():
            raise table.error(
                rows[outside.argmax()],
                f"{np.degrees(values[outside][0]):g} degrees in {shown(header)} is no {name}; "
                "write positions in decimal degrees",
            )
        # Of rows with one time, the last that has a value: some loggers write a row a signal.
        time_s, values = time_s[~empty], values[~empty]
        is_last = np.append(np.diff(time_s) > 0, True)
        return Channel(time_s[is_last], values[is_last], unit, origin)

    def _derive(self, name: str) -> Channel | None:
        if name == "speed":
            return self._speed_from_positions()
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

    def _speed_from_positions(self) -> Channel | None:
        if not (self.columns.candidates("latitude") and self.columns.candidates("longitude")):
            return None
        latitude, longitude = self.channel("latitude"), self.channel("longitude")
        assert latitude is not None
        assert longitude is not None
        time_s, north, east = np.intersect1d(latitude.time_s, longitude.time_s, return_indices=True)
        track = track_speed(time_s, latitude.values[north], longitude.values[east])
        if track is None:
            return None
        if len(track.faults_s):
            self._warn(
                self.timeline.time_s == track.faults_s[0],
                f"{len(track.faults_s)} position(s) are at 0, 0 or jump as no vehicle does; "
                "speed is bridged there",
            )
        if unknown := [shown(h.text) for h in self.columns.headers if h.text and not h.channel]:
            self.warnings.append(
                f"{self.path.name}: speed is derived from the positions; if one of "
                f"{', '.join(unknown[:20])} holds it, name that with --column speed=HEADER"
            )
        return Channel(track.time_s, track.speed_mps, "m/s", "derived from GPS positions")

    def _warn(self, rows: Mask, problem: str) -> None:
        self.warnings.append(self.columns.table.warning(self.timeline.rows[rows.argmax()], problem))
