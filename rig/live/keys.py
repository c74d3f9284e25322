"""Reads telemetry messages, and finds channels among their keys as among a table's headers."""

import json
import math
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from rig import units
from rig.errors import InputError, shown, unknown
from rig.sources.headers import CHANNELS, fold, parse_header, valid_units

MAX_MESSAGE_BYTES = 64 * 1024
_MAX_DEPTH = 4

Values = dict[str, float | datetime]


def read_values(payload: bytes) -> Values:
    """The numbers and dates in a JSON object, with nested keys joined by dots. Else nothing."""
    if len(payload) > MAX_MESSAGE_BYTES:
        return {}
    try:
        return _flattened(json.loads(payload, parse_int=float), "", _MAX_DEPTH)
    except (ValueError, RecursionError):
        return {}


def _flattened(fields: Any, prefix: str, depth: int) -> Values:
    values: Values = {}
    for key, value in fields.items() if isinstance(fields, dict) and depth else ():
        if isinstance(value, dict):
            values |= _flattened(value, f"{prefix}{key}.", depth - 1)
        elif (plain := _plain(value)) is not None:
            values[f"{prefix}{key}"] = plain
    return values


def _plain(value: Any) -> float | datetime | None:
    with suppress(ValueError, TypeError):
        return number if math.isfinite(number := float(value)) else None
    with suppress(ValueError, TypeError):
        date = datetime.fromisoformat(value)
        return date if date.tzinfo else date.replace(tzinfo=UTC)  # only differences count
    return None


def _unit_of_now(stamp: float | datetime) -> str:
    """The one unit, if any, in which a number is a Unix time within a day of the present."""
    for symbol, per_s in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if isinstance(stamp, float) and abs(stamp / per_s - time.time()) < 86_400:
            return symbol
    return ""


@dataclass(frozen=True)
class Key:
    name: str
    unit: str
    """Of the values that `read` returns: SI for a channel that the rig knows."""
    convert: units.Conversion
    is_slope_angle: bool = False
    is_date: bool = False

    def read(self, values: Values) -> float | None:
        value = values.get(self.name)
        if value is None or isinstance(value, datetime) != self.is_date:
            return None
        if isinstance(value, datetime):
            return value.timestamp()
        value = value * self.convert.scale + self.convert.offset
        if not math.isfinite(value):
            return None
        return math.tan(value) if self.is_slope_angle else value


class Keys:
    def __init__(self, columns: Mapping[str, str], given_units: Mapping[str, str]) -> None:
        self._chosen, self._given_units = columns, given_units
        self.seen: Values = {}
        """Every key so far, with a value."""

    def names(self) -> list[str]:
        return [parse_header(key).channel or parse_header(key).name for key in self.seen]

    def has_all(self, channels: Collection[str]) -> bool:
        return all(map(self._matches, {*channels, *self._chosen, *self._given_units}))

    def require_named(self) -> None:
        for channel, key in self._chosen.items():
            if not self._matches(channel):
                raise InputError(f"the telemetry has an {unknown('key', key, self.seen)}")
        for channel in self._given_units:
            if not self._matches(channel):
                raise InputError(
                    f"a unit is given for an {unknown('channel', channel, self.names())}"
                )

    def find(self, channel: str) -> Key | None:
        found = self._matches(channel)
        if len(found) > 1:
            raise InputError(
                f"the keys {' and '.join(map(shown, found))} could each be the {channel}; "
                f"choose with --column {channel}=KEY"
            )
        if not found:
            return None
        name, is_date = found[0], isinstance(self.seen[found[0]], datetime)
        written = self._given_units.get(channel, parse_header(name).unit or "")
        if channel not in CHANNELS or is_date:
            return Key(name, written, units.Conversion(), is_date=is_date and channel == "time")
        if channel == "time" and not written:
            written = _unit_of_now(self.seen[name])
        unit = units.find(written)
        if unit is None or unit.symbol not in valid_units(channel):
            raise InputError(
                f"the unit of {channel} (key {shown(name)}) must be one of "
                f"{', '.join(valid_units(channel))}; give it with --unit {channel}=UNIT, or in "
                f"the scenario with source: {{units: {{{channel}: UNIT}}}}"
            )
        is_slope_angle = channel == "grade" and unit.dimension == "angle"
        convert = units.Conversion(unit.scale, unit.offset)
        return Key(name, CHANNELS[channel].si_unit, convert, is_slope_angle)

    def _matches(self, channel: str) -> list[str]:
        if channel in CHANNELS and channel not in self._chosen:
            return [key for key in self.seen if parse_header(key).channel == channel]
        wanted = self._chosen.get(channel, channel)
        if wanted in self.seen:
            return [wanted]
        return [k for k in self.seen if fold(wanted) in (fold(k), fold(parse_header(k).name))]
