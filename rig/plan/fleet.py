"""Trips as a source, one after another: each is announced, driven and settled."""

import zlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from predictors.energy import synthetic
from predictors.energy.adaptive import ABANDONED, ARRIVED, DRIVING, PLANNED
from predictors.energy.cleaning import MAX_LOSS, MAX_MISMATCH
from predictors.energy.drive import J_PER_KWH, Drive
from predictors.energy.features import summary_of
from predictors.energy.physics import ElectricCar, middles
from rig.codec.database import Database
from rig.errors import InputError
from rig.frames import Floats
from rig.plan.plan import Plan, build_plan
from rig.scenario.fleet_spec import FleetSpec, SyntheticFleetSpec
from rig.scenario.load import Scenario
from rig.scenario.schema import SourceSpec
from rig.sources.fixed_channels import FixedChannels
from rig.sources.telematics import HOW_TO_STATE, read_telematics
from rig.sources.trip import MAX_DURATION_S, Channel
from rig.sources.trip_cuts import Layout

ANNOUNCED_S, SETTLED_S = 3, 3
_MODELLED_V = 360.0
_BUNDLED_STOPS = 2.0
_UNITS = {
    **dict.fromkeys(["vehicle", "phase"], ""),
    "planned_distance": "m",
    "planned_duration": "s",
    "planned_air_speed": "m/s",
    "planned_rise": "m",
    "planned_braking": "J/kg",
    "ambient_temperature": "K",
    "speed": "m/s",
    "battery_voltage": "V",
    "battery_current": "A",
    "battery_power": "W",
    "energy_used": "kWh",
}

Leg = tuple[str, Drive, Floats]
"""A vehicle's name, a trip of it, and its battery's voltage."""


def plan_fleet(scenario: Scenario, source: SourceSpec, database: Database) -> Plan:
    assert source.fleet is not None
    warnings: list[str] = []
    if made_up := source.fleet.synthetic:
        path, legs = Path("the synthetic fleet"), _synthetic(made_up)
    else:
        path, legs = Path(source.file), _logged(source, source.fleet, warnings)
    origin = f"{len(legs)} {'synthetic trip(s)' if made_up else f'trip(s) of {path.name}'}"
    duration_s, channels = _channels(legs, origin)
    if (scenario.spec.duration_s or duration_s) > MAX_DURATION_S:
        with scenario.at("source"):
            raise InputError(
                f"{origin} would play for over 7 days; give their folder to --source, which "
                "makes a run of each"
            )
    plan = build_plan(scenario, database, FixedChannels(path, duration_s, channels, warnings))
    return replace(plan, source_files=[]) if made_up else plan


def _synthetic(spec: SyntheticFleetSpec) -> list[Leg]:
    return [
        (synthetic.vehicle_name(number), trip.drive, trip.voltage_v)
        for number in range(spec.vehicles)
        for count in [synthetic.share_of(spec.trips, spec.vehicles, number)]
        for trip in synthetic.trips_of(number, count, spec.seed, _BUNDLED_STOPS)
    ]


def _logged(source: SourceSpec, spec: FleetSpec, warnings: list[str]) -> list[Leg]:
    path = Path(source.file)
    layout = Layout(path, source.columns, source.units, warnings)
    logged = read_telematics(layout, warnings, spec.discharge, spec.stop_s)
    if logged.factor == 0:
        raise InputError(f"{path}: the data do not show the current's sign; {HOW_TO_STATE}")
    if modelled := sum(own.voltage_v is None for own in logged.trips):
        warnings.append(
            f"{path.name}: {modelled} trip(s) have no battery voltage and current, so their power "
            "is that of the physical model"
        )
    legs = []
    trips = sorted(logged.trips, key=lambda t: (t.cut.vehicle or "", np.nan_to_num(t.cut.start_s)))
    for trip in trips:
        drive, voltage_v = trip.drive, trip.voltage_v
        if voltage_v is None:
            drive = drive.each_second()
            power_w = middles(np.pad(ElectricCar().power_w(drive), 1, "edge"))
            drive, voltage_v = replace(drive, power_w=power_w), np.full(len(power_w), _MODELLED_V)
        legs.append((trip.cut.vehicle or spec.vehicle or "", drive, voltage_v))
    return legs


def _channels(legs: list[Leg], origin: str) -> tuple[float, dict[str, Channel]]:
    """Each trip begins on a whole second, so that messages sent once a second keep their order."""
    parts: defaultdict[str, list[tuple[Floats, Floats]]] = defaultdict(list)
    start_s = 0.0
    for leg in legs:
        length_s, own = _played(*leg)
        for name, (time_s, values) in own.items():
            parts[name].append((start_s + np.asarray(time_s), np.asarray(values, np.float64)))
        start_s += length_s
    channels = {}
    for name, pieces in parts.items():
        time_s, values = map(np.concatenate, zip(*pieces, strict=True))
        channels[name] = Channel(time_s, values, _UNITS[name], f"{name} of {origin}")
    return start_s, channels


def _played(
    vehicle: str, drive: Drive, voltage_v: Floats
) -> tuple[float, dict[str, tuple[Floats, Floats]]]:
    assert drive.power_w is not None
    summary, end_s = summary_of(drive.each_second()), ANNOUNCED_S + np.ceil(drive.duration_s) + 1
    is_whole = drive.loss() <= MAX_LOSS and drive.mismatch() <= MAX_MISMATCH
    held = {
        "vehicle": zlib.crc32(vehicle.encode(errors="replace")),
        "planned_distance": summary["distance"],
        "planned_duration": summary["duration"],
        "planned_air_speed": summary["air_speed_rms"],
        "planned_rise": summary["rise"],
        "planned_braking": summary["braking"],
        "ambient_temperature": summary.get("temperature_mean", np.nan),
    }
    found = {name: (np.zeros(1), np.array([value])) for name, value in held.items()}
    phases = [PLANNED, DRIVING, ARRIVED if is_whole else ABANDONED]
    found["phase"] = np.array([0, ANNOUNCED_S, end_s]), np.array(phases)
    is_known = ~np.isnan(drive.power_w)
    power_w = np.interp(drive.time_s, drive.time_s[is_known], drive.power_w[is_known])
    used_kwh = drive.used_j() / J_PER_KWH
    # The vehicle rests before and after. The counter starts again with each announcement.
    rests_s = [end_s, end_s + SETTLED_S - 1e-6]
    time_s = np.concatenate([[0, ANNOUNCED_S - 1e-6], ANNOUNCED_S + drive.time_s, rests_s])
    for name, values, before, after in (
        ("speed", drive.speed_mps, 0, 0),
        ("battery_voltage", voltage_v, voltage_v[0], voltage_v[-1]),
        ("battery_current", power_w / np.maximum(voltage_v, 1), 0, 0),
        ("battery_power", power_w, 0, 0),
        ("energy_used", used_kwh, 0, used_kwh[-1]),
    ):
        found[name] = time_s, np.concatenate([[before] * 2, values, [after] * 2])
    return float(end_s + SETTLED_S), found
