"""Finds and opens a scenario's source, and plans the run from it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rig.codec.database import Database
from rig.errors import InputError, unknown
from rig.frames import NS_PER_S
from rig.logs import formats
from rig.logs.log import open_log
from rig.logs.matching import Matcher, no_match
from rig.logs.window import Window
from rig.plan.composed import Composed
from rig.plan.plan import Plan, build_plan
from rig.plan.raw import build_raw_plan
from rig.plan.routing import chosen
from rig.scenario.load import Scenario, locate
from rig.scenario.schema import SourceSpec, is_topic
from rig.sources.headers import CHANNELS
from rig.sources.mapped_log import MappedLog
from rig.sources.trip import MAX_DURATION_S, Trip


def anchored_source(
    scenario: Scenario,
    file: str | os.PathLike[str] | None,
    columns: Mapping[str, str],
    units: Mapping[str, str],
) -> SourceSpec | None:
    """The source as it will be run and stored: with the options applied, and absolute paths."""
    own = scenario.spec.source
    if file is None and own is None:
        return None
    own = own or SourceSpec.model_construct()
    name = own.file if file is None else os.fspath(file)
    if file is not None:
        own = own.model_copy(update={"join": None, "shapes": None, "run": None})
        if own.fleet:
            own = own.model_copy(update={"fleet": own.fleet.model_copy(update={"synthetic": None})})
    elif own.join:
        found = (scenario.locate("cycle", part, "source", "join") for part in own.join)
        own = own.model_copy(update={"join": [str(path.resolve()) for path in found]})
    if (name or file is not None) and not is_topic(name):
        if file is None:
            name = str(scenario.locate("cycle", name, "source", "file").resolve())
        else:
            name = str(locate("cycle", name, Path()).resolve())
        # A recording may stand in for the topic that a scenario names.
        own = own.model_copy(update={"delay_s": None, "max_gap_s": None})
    changes = {
        "file": name,
        "dbc": own.dbc and str(scenario.locate("dbc", own.dbc, "source", "dbc").resolve()),
        "columns": {**own.columns, **columns},
        "units": {**own.units, **units},
    }
    return own.model_copy(update=changes)


def plan_run(scenario: Scenario, database: Database) -> Plan:
    """The scenario's source must be anchored."""
    source = scenario.spec.source
    if source is None:
        return build_plan(scenario, database, None)
    if source.hourly:
        from rig.plan.hourly import plan_hourly

        return plan_hourly(scenario, source, database)
    if source.fleet:
        from rig.plan.fleet import plan_fleet

        return plan_fleet(scenario, source, database)
    if source.run is not None:
        from rig.sources.one_run import one_run

        with scenario.at("source", "run"):
            run = one_run(Path(source.file), source.run, source.columns, source.units)
        return build_plan(scenario, database, run)
    if log := next(filter(formats.is_log, map(Path, source.files)), None):
        if source.join or source.shapes:
            with scenario.at("source"):
                raise InputError(f"join and shapes go with tables, and {log.name} is a CAN log")
        return _plan_from_log(scenario, source, database)
    for key in source.log_keys:
        if key not in ("from_s", "to_s", "loop"):
            name = Path(source.file).name or "this source"
            with scenario.at("source", key):
                raise InputError(f"this is for CAN logs, and {name} is not one")
    if source.file and not (source.shapes or source.log_keys):
        return build_plan(scenario, database, Trip(Path(source.file), source.columns, source.units))
    composed = Composed(scenario, source)
    return replace(build_plan(scenario, database, composed), source_files=composed.files)


def _plan_from_log(scenario: Scenario, source: SourceSpec, database: Database) -> Plan:
    has_sources = any(signal.source for signal in scenario.spec.signals.values())
    mode = source.mode or ("mapped" if source.dbc or source.map or has_sources else "raw")
    misplaced = {"columns": "a log has no columns; name its signals with map"}
    if mode == "raw":
        misplaced["units"] = "a raw replay converts no units; they go with map"
    else:
        misplaced["hold_back"] = "a mapped log has no baseline; this goes with a raw replay"
    for key, problem in misplaced.items():
        if getattr(source, key):
            with scenario.at("source", key):
                raise InputError(problem)
    log = open_log(Path(source.file))
    with scenario.at("source"):
        window = Window(log, source.from_s or 0, source.to_s, source.speed or 1, source.loop or 1)
        if window.duration_ns > MAX_DURATION_S * NS_PER_S:
            longest = max(log.gaps_ns, key=lambda gap: gap[1], default=None)
            raise InputError(
                f"{log.path.name} would play for {window.duration_ns / NS_PER_S / 86400:.3g} days, "
                "and the limit is 7; choose a window"
                + (
                    f", since it is silent from {longest[0] / NS_PER_S:.3f} s to "
                    f"{sum(longest) / NS_PER_S:.3f} s"
                    if longest
                    else ""
                )
            )
    if mode == "raw":
        return build_raw_plan(scenario, database, window)
    return _plan_mapped(scenario, source, database, window)


def _plan_mapped(
    scenario: Scenario, source: SourceSpec, database: Database, window: Window
) -> Plan:
    log, mapping = window.log, source.map or {}
    car = Database(Path(source.dbc)) if source.dbc else database
    with scenario.at("source", "channels"):
        buses = log.channel_numbers(source.channels or ())
    matcher = Matcher(car)
    messages = {own: matcher.message(own) for own in log.census.traffic if own.bus in buses}
    if (source.dbc or mapping) and not any(messages.values()):
        with scenario.at("source", "dbc"):
            raise no_match(log, messages, car)
    addresses = chosen(scenario, "ids", messages) or set(messages)
    addresses -= chosen(scenario, "exclude_ids", messages)
    trip = MappedLog(window, car, sorted(addresses), mapping, source.units)
    used = {name: own.source for name, own in scenario.spec.signals.items() if own.source}
    # A misspelt channel would leave the signal that it was meant for at its default, unseen.
    known = {
        "map": [*CHANNELS, *used.values()],
        "units": [*mapping, *mapping.values(), *used.values()],
    }
    for key, names in known.items():
        for name in getattr(source, key) or ():
            with scenario.at("source", key, name):
                if name not in names:
                    raise InputError(unknown("channel", name, names))
                trip.channel(name)
    for pattern, name in used.items():
        with scenario.at("signals", pattern):
            trip.channel(name)
    plan = build_plan(scenario, database, trip)
    if not any(map(trip.channel, used.values())):
        with scenario.at("source"):
            raise InputError(f"no signal gets its values from {log.path.name}; add a map")
    own_warnings = [*log.warnings, *window.warnings, *(car.warnings if source.dbc else [])]
    files = [log.path, *([car.path] if source.dbc else [])]
    return replace(plan, warnings=[*own_warnings, *plan.warnings], source_files=files)
