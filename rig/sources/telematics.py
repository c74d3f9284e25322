"""Reads the trips of a telematics file, with the power that each drew from the battery."""

from dataclasses import dataclass, replace

import numpy as np

from predictors.energy.current_sign import Sign, detect
from predictors.energy.drive import Drive
from rig.errors import InputError
from rig.frames import Floats
from rig.sources import derive, records
from rig.sources.columns import Columns
from rig.sources.timeline import MAX_DURATION_S
from rig.sources.trip_cuts import Cut, Layout, cut_trips
from rig.sources.weather import WEATHER, tailwind_mps, weather_of

FACTORS = {"positive": 1, "negative": -1}
HOW_TO_STATE = (
    "state whether the current that leaves the battery is positive or negative: in a scenario "
    "with source: {fleet: {discharge: positive}}, and to train, predict or evaluate with "
    "--option discharge=positive"
)
_LEAST_PACK_V = 30.0
_FASTEST_MPS, _LARGEST_W = 150.0, 5e6
_TEMPERATURES_K = (180.0, 360.0)
_CONDITIONS = ("elevation", "grade", "temperature", "dewpoint", "humidity", "precipitation")
_ANGLES = ("wind_direction", "heading", "longitude")


@dataclass(frozen=True)
class LoggedTrip:
    cut: Cut
    drive: Drive
    voltage_v: Floats | None


@dataclass(frozen=True)
class Logged:
    trips: list[LoggedTrip]
    factor: int | None
    """As in `Sign`, and already applied unless it is 0. None without voltage and current."""
    is_guess: bool = False

    @property
    def discharge(self) -> str | None:
        return next((word for word, own in FACTORS.items() if own == self.factor), None)


def read_telematics(
    layout: Layout, warnings: list[str], discharge: str | None, stop_s: float | None
) -> Logged:
    columns, path = layout.columns, layout.columns.table.path
    time_s, speed_mps = layout.seconds(warnings), layout.speed_mps()
    if speed_mps is None:
        raise InputError(columns.lacks("speed"))
    values = {"speed": speed_mps, **_channels(columns), **weather_of(columns, warnings)}
    _require_plausible(columns, values)
    cuts = cut_trips(layout, time_s, speed_mps, stop_s, warnings)
    trips = [own for cut in cuts if (own := _trip(columns, cut, time_s, values))]
    if not trips:
        raise InputError(f"{path}: it holds no trip; one needs two times, and a vehicle in motion")
    if len(trips) < len(cuts):
        warnings.append(f"{path.name}: {len(cuts) - len(trips)} trip(s) without speed are left out")
    if all(own.voltage_v is None for own in trips):
        return Logged(trips, None)
    if (usual_v := float(np.nanmedian(np.abs(values["voltage"])))) < _LEAST_PACK_V:
        warnings.append(
            f"{path.name}: the battery has {usual_v:g} V; if that is not the traction battery, "
            "name its column with --column battery_voltage=HEADER"
        )
    sign = _sign(layout, trips, discharge, warnings)
    is_guess = bool(sign.factor) and not sign.is_sure
    return Logged([_signed(own, sign.factor or 1) for own in trips], sign.factor, is_guess)


def _channels(columns: Columns) -> dict[str, Floats]:
    found = {}
    for name, channel, others in (
        ("elevation", "elevation", ""),
        ("grade", "grade", ""),
        ("temperature", "ambient_temperature", ""),
        ("voltage", "battery_voltage", "voltage totalvoltage hvvoltage motorvoltage spannung"),
        ("current", "battery_current", "current totalcurrent hvcurrent motorcurrent strom"),
    ):
        index = records.column_for(columns, channel, others)
        if index is not None and not np.isnan(numbers := columns.numbers(index)).all():
            found[name] = columns.in_si(channel, index, numbers)
    has_wind = (
        records.column_for(columns, "wind_direction", WEATHER["wind_direction"][1]) is not None
    )
    if has_wind and columns.candidates("latitude") and columns.candidates("longitude"):
        found["latitude"], found["longitude"] = records.positions_of(columns)
    return found


def _require_plausible(columns: Columns, values: dict[str, Floats]) -> None:
    """A wrong unit, or a logger's code for "no value", would spoil every figure unseen."""
    power_w = values.get("voltage", np.zeros(1)) * values.get("current", np.zeros(1))
    for what, own, low, high, unit in (
        ("speed", values["speed"], 0, _FASTEST_MPS, "m/s"),
        ("power", power_w, -_LARGEST_W, _LARGEST_W, "W"),
        ("ambient temperature", values.get("temperature", np.zeros(0)), *_TEMPERATURES_K, "K"),
    ):
        if (is_odd := (own < low) | (own > high)).any():
            raise columns.table.error(
                int(is_odd.argmax()),
                f"no road vehicle has a {what} of {own[is_odd][0]:g} {unit}; check the unit, or "
                "leave the cell empty",
            )


def _trip(
    columns: Columns, cut: Cut, all_s: Floats, values: dict[str, Floats]
) -> LoggedTrip | None:
    rows_s = np.round(all_s[cut.rows] - all_s[cut.rows[0]], 6)
    if rows_s[-1] > MAX_DURATION_S:
        raise columns.table.error(cut.rows[0], "the trip lasts over 7 days; check the unit of time")
    time_s, known, is_logged = np.unique(rows_s), {}, {}
    for name, column in values.items():
        own = column[cut.rows]
        # Of rows with one time, the last that has a value: some loggers write a row a signal.
        own_s, own = rows_s[~np.isnan(own)], own[~np.isnan(own)]
        if len(own):
            is_last = np.append(np.diff(own_s) > 0, True)
            own = np.unwrap(own) if name in _ANGLES else own
            known[name] = np.interp(time_s, own_s[is_last], own[is_last])
            is_logged[name] = own_s
    if "speed" not in known or len(time_s) < 2:
        return None
    conditions = {name: known[name] for name in _CONDITIONS if name in known}
    if "elevation" in known and "grade" not in known:
        along_m = derive.distance(time_s, known["speed"])
        conditions["grade"] = derive.grade(along_m, known["elevation"])
    if (tailwind := tailwind_mps(known)) is not None:
        conditions["tailwind"] = tailwind
    drive = Drive(time_s, known["speed"], None, conditions)
    if not {"voltage", "current"} <= known.keys():
        return LoggedTrip(cut, drive, None)
    has_current = np.isin(time_s, is_logged["current"])
    power_w = np.where(has_current, known["voltage"] * known["current"], np.nan)
    return LoggedTrip(cut, replace(drive, power_w=power_w), known["voltage"])


def _sign(
    layout: Layout, trips: list[LoggedTrip], discharge: str | None, warnings: list[str]
) -> Sign:
    name = layout.columns.table.path.name
    measured = [(own.drive, own.voltage_v) for own in trips if own.voltage_v is not None]
    # Some trips of each vehicle tell as much as all of them.
    signs = [detect(*own) for own in measured[:: len(measured) // 50 + 1]]
    sure = [own.factor for own in signs if own.is_sure]
    votes = sure or [own.factor for own in signs if own.factor]
    found = Sign(0)
    if votes and abs(sum(votes)) >= 0.8 * len(votes):
        found = Sign(1 if sum(votes) > 0 else -1, bool(sure))
    if discharge:
        if against := sure.count(-FACTORS[discharge]):
            warnings.append(
                f"{name}: discharge is taken as {discharge}, but the data say otherwise in "
                f"{against} of {len(signs)} trip(s) looked at"
            )
        return Sign(FACTORS[discharge], True)
    if not sure and layout.ved_day is not None:
        return Sign(FACTORS["negative"], True)  # as the Vehicle Energy Dataset has it
    if found.factor and not found.is_sure:
        warnings.append(
            f"{name}: discharge is taken as {'positive' if found.factor > 0 else 'negative'}, "
            f"only since the vehicle would otherwise gain energy as it drives; {HOW_TO_STATE}"
        )
    return found


def _signed(trip: LoggedTrip, factor: int) -> LoggedTrip:
    power_w = trip.drive.power_w
    if power_w is None:
        return trip
    return replace(trip, drive=replace(trip.drive, power_w=power_w * factor))
