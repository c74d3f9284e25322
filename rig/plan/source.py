"""Finds and opens a scenario's source, and plans the run from it."""

import os
from collections.abc import Mapping
from pathlib import Path

from rig.codec.database import Database
from rig.plan.plan import Plan, build_plan
from rig.scenario.load import Scenario, locate
from rig.scenario.schema import SourceSpec
from rig.sources.trip import Trip


def anchored_source(
    scenario: Scenario,
    file: str | os.PathLike[str] | None,
    columns: Mapping[str, str],
    units: Mapping[str, str],
) -> SourceSpec | None:
    """The source as it will be run and stored: with the options applied, and absolute paths."""
    own = scenario.spec.source
    if file is not None:
        path = locate("cycle", os.fspath(file), Path())
    elif own is not None:
        path = scenario.locate("cycle", own.file, "source", "file")
    else:
        return None
    return SourceSpec(
        file=str(path.resolve()),
        columns={**(own.columns if own else {}), **columns},
        units={**(own.units if own else {}), **units},
    )


def plan_run(scenario: Scenario, database: Database) -> Plan:
    """The scenario's source must be anchored."""
    source = scenario.spec.source
    trip = Trip(Path(source.file), source.columns, source.units) if source else None
    return build_plan(scenario, database, trip)
