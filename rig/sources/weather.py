"""The columns of Table I that are no channels of the rig: wind, dewpoint, humidity and rain."""

import numpy as np

from rig import units
from rig.errors import InputError, shown
from rig.frames import Floats
from rig.sources import records
from rig.sources.columns import Columns

WEATHER = {
    "headwind": ("m/s", "gegenwind"),
    "wind_speed": ("m/s", "windgeschwindigkeit"),
    "wind_direction": ("rad", "winddir windrichtung"),
    "heading": ("rad", "bearing course kurs"),
    "dewpoint": ("K", "dewpointtemperature taupunkt"),
    "humidity": ("fraction", "relativehumidity luftfeuchte luftfeuchtigkeit"),
    "precipitation": (None, "precipitationmm precip rain rainmm rainfall niederschlag"),
}


def weather_of(columns: Columns, warnings: list[str]) -> dict[str, Floats]:
    """By row, in SI units. A column in no known unit is left out, since none is needed."""
    found = {}
    for role, (si_unit, names) in WEATHER.items():
        index = records.column_for(columns, role, names)
        if index is None:
            continue
        written = columns.written_unit(role, index)
        try:
            convert = units.conversion(written, si_unit) if si_unit else units.Conversion()
        except ValueError as error:
            problem = f"{shown(columns.headers[index].text)} is not used, since {error}"
            if role in columns.given_units:
                raise InputError(f"{columns.place}: {problem}") from None
            warnings.append(f"{columns.table.path.name}: {problem}; give --unit {role}=UNIT")
        else:
            found[role] = convert(columns.numbers(index))
    return found


def tailwind_mps(known: dict[str, Floats]) -> Floats | None:
    """Of one trip. A wind's direction is the one that it comes from, as weather reports have it."""
    if "headwind" in known:
        return -known["headwind"]
    heading = known.get("heading")
    if heading is None and {"latitude", "longitude"} <= known.keys():
        north, east = np.diff(known["latitude"]), np.diff(np.unwrap(known["longitude"]))
        moved = np.flatnonzero((north != 0) | (east != 0))
        if len(moved):
            bearings = np.arctan2(east * np.cos(known["latitude"][1:]), north)[moved]
            heading = bearings[np.searchsorted(moved[:-1], np.arange(len(north) + 1))]
    if heading is None or not {"wind_speed", "wind_direction"} <= known.keys():
        return None
    return np.asarray(-known["wind_speed"] * np.cos(known["wind_direction"] - heading))
