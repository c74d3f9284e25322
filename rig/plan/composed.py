"""A source made of trips in a row and of shapes, cut to a window and repeated."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rig import units
from rig.errors import InputError
from rig.frames import Floats
from rig.plan.shapes import INSTANT_S, shaped
from rig.scenario.load import Scenario
from rig.scenario.schema import SourceSpec
from rig.sources import derive
from rig.sources.headers import CHANNELS
from rig.sources.trip import MAX_DURATION_S, Channel, Resampling, Trip

_NOTABLE_JUMP_MPS = 1.0


@dataclass(frozen=True)
class _Played(Channel):
    """Its samples are those of one lap."""

    whole: Channel
    from_s: float
    lap_s: float
    laps: int
    gain: float
    """What each lap adds."""

    def at(self, time_s: Floats, resample: Resampling) -> Floats:
        lap = np.minimum((time_s + INSTANT_S / 10) // self.lap_s, self.laps - 1)
        # To the nanosecond, or a sample that is held would come a frame late in some laps.
        whole_s = np.round(self.from_s + time_s - lap * self.lap_s, 9)
        return np.asarray(self.whole.at(whole_s, resample) + lap * self.gain)


class Composed:
    """A channel that only some of the trips have is NaN during the others."""

    def __init__(self, scenario: Scenario, source: SourceSpec) -> None:
        self._scenario, self._source = scenario, source
        by_file = {
            file: Trip(Path(file), source.columns, source.units)
            for file in dict.fromkeys(source.files)
        }
        self._trips = [by_file[file] for file in source.files]
        self.files = [trip.path for trip in by_file.values()]
        self.path = self.files[0] if len(self._trips) == 1 else Path("the source")
        self._channels: dict[str, Channel | None] = {}
        self._from_s, self._laps = source.from_s or 0.0, source.loop or 1
        self._warnings: list[str] = []
        with scenario.at("source"):
            self._to_s = self._end_s()
            self.duration_s = (self._to_s - self._from_s) * self._laps
            if self.duration_s > MAX_DURATION_S:
                raise InputError(f"it would play for {self.duration_s / 86400:.3g} days, over 7")
        used = [own.source for own in scenario.spec.signals.values()]
        for name in source.shapes or ():
            with scenario.at("source", "shapes", name):
                self.channel(name)
                if name not in used and not (name == "speed" and any(used)):
                    raise InputError(f"no signal has source: {name}, so this would not be sent")

    @property
    def warnings(self) -> list[str]:
        own = (text for trip in self._trips for text in trip.warnings)
        return list(dict.fromkeys([*own, *self._warnings]))

    def channel(self, name: str) -> Channel | None:
        if name not in self._channels:
            whole = self._whole(name)
            self._channels[name] = whole and self._played(name, whole)
        return self._channels[name]

    def channel_names(self) -> list[str]:
        own = (name for trip in self._trips for name in trip.channel_names())
        return [*(self._source.shapes or ()), *own]

    def unused_columns(self) -> list[str]:
        shapes = self._source.shapes or {}
        for name in shapes.keys() & CHANNELS.keys():  # replaced on purpose
            for trip in self._trips:
                trip.channel(name)
        return list(dict.fromkeys(name for trip in self._trips for name in trip.unused_columns()))

    def lacks(self, name: str) -> str:
        for trip in self._trips:
            if trip.channel(name) is None:
                return trip.lacks(name)
        return f"the source has no {name}; add it to its shapes, or give the signal a default"

    def _end_s(self) -> float:
        source, wanted_s = self._source, self._scenario.spec.duration_s
        if not self._trips:
            if source.to_s is None and (wanted_s is None or source.loop):
                raise InputError("shapes have no end; give duration_s, or to_s to loop them")
            return source.to_s or self._from_s + (wanted_s or 0)
        length_s = sum(trip.duration_s for trip in self._trips)
        if self._from_s >= length_s:
            raise InputError(f"from_s is past the end of {self.path.name}, at {length_s:g} s")
        if (source.to_s or 0) > length_s:
            self._warnings.append(f"{self.path.name} ends at {length_s:g} s, before to_s")
        return min(source.to_s or length_s, length_s)

    def _whole(self, name: str) -> Channel | None:
        shapes = self._source.shapes or {}
        if name in shapes:
            return self._shape(name)
        if name in ("acceleration", "distance") and "speed" in shapes:
            return self._derived(name, self._shape("speed"))
        return self._joined(name)

    def _derived(self, name: str, speed: Channel) -> Channel:
        time_s = speed.time_s
        if name == "distance":  # not a straight line during a ramp, so it needs more samples
            time_s = np.union1d(time_s, np.arange(0, self._to_s, max(0.1, self._to_s / 1e6)))
        compute = derive.acceleration if name == "acceleration" else derive.distance
        values = compute(time_s, self._to_si("speed")(speed.at(time_s, "linear")))
        if name == "acceleration":  # a step has none that a signal could carry
            values[:-1][np.diff(time_s) < 2 * INSTANT_S] = 0
        return Channel(time_s, values, CHANNELS[name].si_unit, "derived from speed")

    def _shape(self, name: str) -> Channel:
        assert self._source.shapes is not None
        spec = self._source.shapes[name]
        if name in CHANNELS:
            self._to_si(name)
        return shaped(spec, spec.unit, self._to_s)

    def _to_si(self, name: str) -> units.Conversion:
        assert self._source.shapes is not None
        si_unit = CHANNELS[name].si_unit
        try:
            return units.conversion(self._source.shapes[name].unit, si_unit)
        except ValueError as error:
            raise InputError(f"{error}; give one like unit: {si_unit}") from None

    def _joined(self, name: str) -> Channel | None:
        parts = [trip.channel(name) for trip in self._trips]
        first = next(filter(None, parts), None)
        if first is None or len(parts) == 1:
            return first
        times, columns = [], []
        start_s, last = 0.0, np.nan
        for trip, part in zip(self._trips, parts, strict=True):
            known_s = part.time_s[part.time_s < trip.duration_s - INSTANT_S] if part else [0.0]
            time_s = np.union1d(known_s, [0, trip.duration_s - INSTANT_S])
            values = np.full(len(time_s), np.nan)
            if part:
                try:
                    convert = units.conversion(part.unit, first.unit)
                except ValueError as error:
                    raise InputError(f"{trip.path}: {name} cannot be joined: {error}") from None
                values = convert(part.at(np.append(time_s[:-1], trip.duration_s), "linear"))
            if name == "distance" and not np.isnan(last):
                values += last - values[0]
            self._note_jump(name, first.unit, values[0] - last, f"{trip.path.name} starts")
            times.append(start_s + time_s)
            columns.append(values)
            start_s, last = start_s + trip.duration_s, values[-1]
        return replace(first, time_s=np.concatenate(times), values=np.concatenate(columns))

    def _played(self, name: str, whole: Channel) -> Channel:
        inside_s = whole.time_s[(whole.time_s > self._from_s) & (whole.time_s < self._to_s)]
        time_s = np.concatenate([[self._from_s], inside_s, [self._to_s - INSTANT_S]])
        values = whole.at(time_s, "linear")
        if self._laps > 1:
            self._note_jump(name, whole.unit, values[0] - values[-1], "the loop starts again")
        gain = float(values[-1] - values[0]) if name == "distance" else 0.0
        lap = (self._from_s, self._to_s - self._from_s, self._laps, gain)
        return _Played(time_s - self._from_s, values, whole.unit, whole.origin, whole, *lap)

    def _note_jump(self, name: str, unit: str, jump: float, place: str) -> None:
        if name == "speed":
            jump_mps = jump * units.conversion(unit, "m/s").scale
            if abs(jump_mps) > _NOTABLE_JUMP_MPS:
                self._warnings.append(f"speed jumps by {jump_mps:+.1f} m/s where {place}")
