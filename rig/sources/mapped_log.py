"""A CAN log as a trip: its signals, decoded with the car's DBC, are the channels."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from rig import units
from rig.codec.database import BusSignal, Database
from rig.errors import InputError, shown
from rig.frames import NS_PER_S, Floats, Mask, matching
from rig.logs.census import Address
from rig.logs.matching import Matcher, decodes
from rig.logs.window import Window
from rig.sources import derive
from rig.sources.headers import CHANNELS, valid_units
from rig.sources.trip import Channel

_SLOPE_STEP_S = 0.5
"""From one frame to the next, the slope of a speed is mostly its quantisation."""
_GAP_S, _GAP_PERIODS = 1.0, 10
_NO_VALUE = re.compile(
    r"(\w+_)?sna|n/?a|(signal.?)?(not.?avail\w*|unavail\w*|invalid\w*|error|fault|init\w*)"
    r"|fehler|ung(ü|ue)ltig|nicht.?verf\w*",
    re.IGNORECASE,
)
_J1939_LAST_VALID_TOP_BYTE = 0xFA


class MappedLog:
    def __init__(
        self,
        window: Window,
        database: Database,
        addresses: Collection[Address],
        mapping: Mapping[str, str],
        given_units: Mapping[str, str],
    ) -> None:
        """Signals are looked for only in the frames of `addresses`."""
        self.path = window.log.path
        self.duration_s = window.duration_ns / NS_PER_S
        self.warnings: list[str] = []
        self._window, self._database = window, database
        self._mapping, self._given_units = mapping, given_units
        matcher = Matcher(database)
        self._messages = {address: matcher.message(address) for address in addresses}
        self._channels: dict[str, Channel | None] = {}

    def channel(self, name: str) -> Channel | None:
        """A mapped or derived channel, or any Message.Signal of the car's DBC."""
        if name not in self._channels:
            signal = self._mapping.get(name, name if "." in name else None)
            self._channels[name] = self._read(name, signal) if signal else self._derive(name)
        return self._channels[name]

    def channel_names(self) -> list[str]:
        messages = [message for message in self._messages.values() if message]
        return [*self._mapping, *(f"{m.name}.{name}" for m in messages for name in m.signals)]

    def unused_columns(self) -> list[str]:
        return []

    def lacks(self, name: str) -> str:
        return (
            f"no signal of {self.path.name} is mapped to {name}; add source: {{dbc: CAR_DBC, map: "
            f"{{{name}: MESSAGE.SIGNAL}}}}, or play its frames as they are with "
            "source: {mode: raw}"
        )

    def _read(self, name: str, signal_name: str) -> Channel:
        signal = self._database.signal(signal_name)
        address = self._address(signal)
        time_s, values = self._samples(signal, address)
        self._warn_of_gaps(signal, time_s)
        written = self._given_units.get(name, self._given_units.get(signal.name, signal.codec.unit))
        origin = f"signal {signal.name} of {self.path.name}"
        if name not in CHANNELS:
            return Channel(time_s, values, written, origin)
        unit = units.find(written)
        if unit is None or unit.symbol not in valid_units(name):
            cause = f"{shown(written)} is no unit of {name}" if written else "it has no unit"
            raise InputError(
                f"{signal.name} in {self._database.path.name}: {cause}; give one of "
                f"{', '.join(valid_units(name))} with --unit {name}=UNIT, or with "
                f"source: {{units: {{{name}: UNIT}}}}"
            )
        values = values * unit.scale + unit.offset
        values = np.tan(values) if name == "grade" and unit.dimension == "angle" else values
        return Channel(time_s, values, CHANNELS[name].si_unit, origin)

    def _address(self, signal: BusSignal) -> Address:
        """One sender, since the values of two would be mixed into a sawtooth."""
        log, message = self._window.log, signal.message
        found = [address for address, own in self._messages.items() if own is message]
        if not found:
            raise InputError(f"{self.path.name} has no frame of {message.name} to decode")

        def merit(address: Address) -> tuple[bool, bool, int]:
            traffic = log.census.traffic[address]
            return (
                traffic.longest >= message.length,
                address.can_id == message.can_id,
                traffic.frames,
            )

        best = max(found, key=merit)
        if len(found) > 1:
            self._warn(
                f"{message.name} comes from {len(found)} channels or source addresses; "
                f"{best.label} on channel {log.channels[best.bus]} is used. A filter of "
                "channels or IDs picks another"
            )
        return best

    def _samples(self, signal: BusSignal, address: Address) -> tuple[Floats, Floats]:
        message = signal.message
        times_s, values = [np.zeros(0)], [np.zeros(0)]
        undecoded = valueless = 0
        for batch in self._window.batches():
            frames = matching(batch, *address, received=False)
            is_whole = decodes(message, frames)
            undecoded += int(np.count_nonzero(~is_whole))
            frames = frames.compress(is_whole)
            rows, own = message.samples(frames, signal.codec.name)
            is_value = _is_value(signal, own)
            valueless += int(np.count_nonzero(~is_value))
            times_s.append(frames["time_ns"][rows[is_value]] / NS_PER_S)
            values.append(own[is_value])
        left_out = [f"{undecoded:,} frame(s) of {message.name} do not decode"] * bool(undecoded)
        left_out += [f"{valueless:,} sample(s) of {signal.name} say 'no value'"] * bool(valueless)
        if not any(map(len, values)):
            cause = " and ".join(left_out) or "none of its frames is in the window"
            raise InputError(f"{self.path.name} gives {signal.name} no value: {cause}")
        for cause in left_out:
            self._warn(f"{cause}, and are bridged by resampling")
        return np.concatenate(times_s), np.concatenate(values)

    def _warn_of_gaps(self, signal: BusSignal, time_s: Floats) -> None:
        edges_s = np.r_[0, time_s, self.duration_s]
        steps_s = np.diff(edges_s)
        usual_s = float(np.median(steps_s[1:-1])) if len(time_s) > 2 else 0
        gaps = np.flatnonzero(steps_s > max(_GAP_S, _GAP_PERIODS * usual_s))
        if len(gaps):
            self._warn(
                f"{len(gaps):,} gap(s) in {signal.name}, of up to {steps_s.max():g} s and first at "
                f"{edges_s[gaps[0]]:g} s, are bridged"
            )

    def _derive(self, name: str) -> Channel | None:
        if name in ("acceleration", "distance") and (speed := self.channel("speed")):
            if name == "distance":
                time_s, values = speed.time_s, derive.distance(speed.time_s, speed.values)
            else:
                time_s = np.arange(0, self.duration_s + _SLOPE_STEP_S, _SLOPE_STEP_S)
                values = derive.acceleration(time_s, speed.at(time_s, "linear"))
            return Channel(time_s, values, CHANNELS[name].si_unit, "derived from speed")
        elevation = self.channel("elevation") if name == "grade" else None
        if elevation and (distance := self._derive("distance") or self.channel("distance")):
            values = derive.grade(distance.at(elevation.time_s, "linear"), elevation.values)
            return Channel(elevation.time_s, values, "fraction", "derived from elevation")
        return None

    def _warn(self, text: str) -> None:
        if (warning := f"{self.path.name}: {text}") not in self.warnings:
            self.warnings.append(warning)


def _is_value(signal: BusSignal, values: Floats) -> Mask:
    """False where a measured quantity holds a code for 'not available' or 'error'."""
    codec, definition = signal.codec, signal.codec.definition
    is_value = np.isfinite(values)
    if definition.length < 8 or definition.is_float:
        return is_value
    codes = [
        raw for raw, name in (definition.choices or {}).items() if _NO_VALUE.fullmatch(str(name))
    ]
    if codec.unit:
        is_value &= ~np.isin(values, codec.to_physical(np.array(codes, dtype=np.float64)))
    if signal.message.is_j1939 and not definition.is_signed and definition.length % 8 == 0:
        raw = np.rint((values - definition.offset) / definition.scale)
        is_code = raw >= (_J1939_LAST_VALID_TOP_BYTE + 1) * 2.0 ** (definition.length - 8)
        # Proprietary signals may use the whole range, and then their limits say so.
        is_value &= ~(is_code & (values > (definition.maximum or -np.inf)))
    return is_value
