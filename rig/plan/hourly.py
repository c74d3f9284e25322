"""Hourly counts as a source, with each hour played in a stated, short time."""

from pathlib import Path

import numpy as np

from rig.codec.database import Database
from rig.errors import InputError
from rig.frames import NS_PER_S, to_ns
from rig.plan.plan import Plan, build_plan
from rig.scenario.check_specs import SkillSpec
from rig.scenario.load import Scenario
from rig.scenario.schema import HourlySpec, SourceSpec
from rig.sources.counts import Selection, read_counts
from rig.sources.fixed_channels import FixedChannels
from rig.sources.trip import MAX_DURATION_S, Channel


def _hourly_source(source: SourceSpec, spec: HourlySpec) -> FixedChannels:
    """`count` holds its last value through a missing hour, for which `valid` is 0."""
    path, choice = Path(source.file), Selection(**spec.model_dump(exclude={"hour_s"}))
    counts = read_counts([path], source.columns, source.units, choice)
    is_valid = ~np.isnan(counts.values)
    latest = np.maximum.accumulate(np.where(is_valid, np.arange(len(is_valid)), 0))
    # In whole nanoseconds, as frames are planned, or a frame could carry the hour before.
    time_s = np.arange(len(is_valid)) * to_ns(spec.hour_s) / NS_PER_S
    origin = f"{counts.origin}, an hour every {spec.hour_s:g} s"
    channels = {
        "count": Channel(time_s, np.nan_to_num(counts.values[latest]), "1/h", origin),
        "valid": Channel(time_s, is_valid.astype(np.float64), "", "whether the hour was counted"),
    }
    duration_s = len(is_valid) * to_ns(spec.hour_s) / NS_PER_S
    return FixedChannels(path, duration_s, channels, counts.warnings)


def plan_hourly(scenario: Scenario, source: SourceSpec, database: Database) -> Plan:
    assert source.hourly is not None
    counts, hour_s = _hourly_source(source, source.hourly), source.hourly.hour_s
    if (scenario.spec.duration_s or counts.duration_s) > MAX_DURATION_S:
        with scenario.at("source", "hourly"):
            raise InputError("it would play for over 7 days; shorten hour_s, or give start and end")
    plan = build_plan(scenario, database, counts)
    _require_one_scale(scenario, database, plan, hour_s)
    return plan


def _require_one_scale(scenario: Scenario, database: Database, plan: Plan, hour_s: float) -> None:
    """Whatever steps at another rate would see an hour twice, or not at all."""
    spec = scenario.spec
    patterns = [name for name, own in spec.signals.items() if own.source == "count"]
    counted = {signal.name: signal.message.name for signal in database.signals(patterns)}
    triggers = [own.trigger for own in spec.references.values() if counted.keys() & own.inputs]
    for name in [*counted.values(), *triggers]:
        if plan.periods_ns.get(name, to_ns(hour_s)) != to_ns(hour_s):
            with scenario.at("source", "hourly"):
                raise InputError(
                    f"an hour lasts {hour_s:g} s, but {name} is sent every "
                    f"{plan.periods_ns[name] / NS_PER_S:g} s; add "
                    f"messages: {{{name}: {{period_s: {hour_s:g}}}}}"
                )
    for name, check in spec.checks.items():
        if isinstance(check, SkillSpec) and check.truth in counted and check.step_s != hour_s:
            with scenario.at("checks", name, "step_s"):
                raise InputError(f"an hour lasts {hour_s:g} s; set step_s to that")
