"""Units by their usual spellings, and conversion between them. Nothing here guesses."""

import math
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Unit:
    symbol: str
    dimension: str
    scale: float
    offset: float = 0.0


_SPELLINGS = {
    Unit("s", "time", 1.0): "sec sec. secs second seconds sek sek. sekunden",
    Unit("ms", "time", 1e-3): "msec millis millisecond milliseconds millisekunden",
    Unit("us", "time", 1e-6): "μs usec microseconds",
    Unit("ns", "time", 1e-9): "nanoseconds",
    Unit("min", "time", 60.0): "minutes minuten",
    Unit("h", "time", 3600.0): "hours stunden",
    Unit("days", "time", 86400.0): "",
    Unit("m/s", "speed", 1.0): "mps m/sec ms-1 m*s^-1 m_s meters/second metres/second",
    Unit("km/h", "speed", 1 / 3.6): "kmh kph kmph km/hr km_h km/std km/hour kmh-1 kilometers/hour",
    Unit("mph", "speed", 0.44704): "mi/h mi/hr miles/h miles/hour",
    Unit("m/s^2", "acceleration", 1.0): "m/s2 mps2 m/s/s m/sec2 m/sec^2 m/s**2 ms-2",
    Unit("g", "acceleration", 9.80665): "",
    Unit("m", "length", 1.0): "meter meters metre metres",
    Unit("km", "length", 1000.0): "kilometer kilometers kilometres",
    Unit("ft", "length", 0.3048): "feet",
    Unit("mi", "length", 1609.344): "mile miles",
    Unit("fraction", "ratio", 1.0): "ratio m/m",
    Unit("%", "ratio", 0.01): "percent pct perc prozent",
    Unit("permille", "ratio", 0.001): "‰ promille",
    Unit("rad", "angle", 1.0): "radians",
    Unit("deg", "angle", math.pi / 180): "° degree degrees grad",
    Unit("K", "temperature", 1.0): "kelvin",
    Unit("degC", "temperature", 1.0, 273.15): "°c ºc c celsius deg_c degrees_c",
    Unit("degF", "temperature", 5 / 9, 459.67 * 5 / 9): "°f fahrenheit deg_f",
    Unit("V", "voltage", 1.0): "volt volts",
    Unit("mV", "voltage", 1e-3): "",
    Unit("A", "current", 1.0): "amp amps ampere",
    Unit("mA", "current", 1e-3): "",
    Unit("W", "power", 1.0): "watt watts",
    Unit("kW", "power", 1e3): "",
}


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("_per_", "/")
    return "".join(text.replace(" per ", "/").split())


_BY_SPELLING = {
    _folded(spelling): unit
    for unit, others in _SPELLINGS.items()
    for spelling in (unit.symbol, *others.split())
}


def find(text: str) -> Unit | None:
    return _BY_SPELLING.get(_folded(text))


def symbols(*dimensions: str) -> list[str]:
    return [unit.symbol for unit in _SPELLINGS if unit.dimension in dimensions]


@dataclass(frozen=True)
class Conversion:
    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, values: NDArray[Any]) -> NDArray[np.float64]:
        return np.asarray(values * self.scale + self.offset, dtype=np.float64)


def conversion(source: str, target: str) -> Conversion:
    """From one unit to another. Raises `ValueError` with the reason if there is no way."""
    if source.strip() == target.strip():
        return Conversion()
    old, new = find(source), find(target)
    if old is None or new is None:
        text = source if old is None else target
        raise ValueError(f"the unit '{text}' is not known" if text else "one side has no unit")
    if old.dimension != new.dimension:
        raise ValueError(f"{source} measures {old.dimension}, but {target} {new.dimension}")
    return Conversion(old.scale / new.scale, (old.offset - new.offset) / new.scale)
