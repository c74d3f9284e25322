"""The measurements, and where in the database a run goes. docs/influx.md is the contract."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from rig.errors import InputError, shown
from rig.mirrors.follow_identity import run_id
from rig.record.run import Run

SIGNAL = "rig_signal"
REFERENCE = "rig_reference"
SAMPLE = "rig_sample"
VIOLATION = "rig_violation"
BUS = "rig_bus"
FAULT = "rig_fault"
CHECK = "rig_check"
RUN = "rig_run"
MIRROR = "rig_mirror"
"""About the mirror itself, so not in the run folder, and not reconciled."""

COUNTED_FIELDS = {
    SIGNAL: "value",
    REFERENCE: "value",
    SAMPLE: "outside",
    VIOLATION: "violations",
    BUS: "load",
    FAULT: "text",
    CHECK: "verdict",
    RUN: "verdict",
}
"""A field that every point of the measurement has."""
REVISED = (SAMPLE, VIOLATION, BUS, CHECK, RUN)
"""What was sent of these while the run played can differ from the last word."""

RUNNING = "running"
NO_BENCH = "default"

_NS_PER_MS = 1_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Place:
    tags: dict[str, str]
    """On every point of the run."""
    verdict_ns: int
    """Known from the start, and among the run's data: at its first or its last moment."""
    origin_ns: int
    """The Unix time of the run's time 0."""
    span: dict[str, int]
    """As fields, for links that open a dashboard on the run."""


def place_of(run: Run) -> Place:
    """From what never changes in the manifest, so a moved folder keeps its place."""
    manifest = run.manifest
    try:
        started = datetime.fromisoformat(manifest.started_utc).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{run.layout.manifest}: damaged: started_utc is {shown(manifest.started_utc)}"
        ) from None
    started_ns = (started - _EPOCH) // timedelta(microseconds=1) * 1000
    # A virtual run is laid out backwards from its start, since Grafana shows no future.
    origin_ns = started_ns - manifest.duration_ns
    if manifest.clock == "real":
        origin_ns = manifest.origin_ns or started_ns
    tags = {
        "run": run_id(manifest),
        "scenario": manifest.scenario,
        "bench": manifest.bench or NO_BENCH,
        "build": _build(manifest.ecu, manifest.ecu_identity),
    }
    end_ns = origin_ns + manifest.duration_ns
    span = {"start_ms": origin_ns // _NS_PER_MS, "end_ms": -(-end_ns // _NS_PER_MS)}
    return Place(tags, max(started_ns, origin_ns), origin_ns, span)


def _build(ecu: str, identity: str | None) -> str:
    """Without the folder, which differs from one CI job to the next."""
    name = re.split(r"[/\\]", ecu)[-1]
    if not identity:
        return name
    short = re.sub(r"\b([0-9a-f]{12})[0-9a-f]{52}\b", r"\1", identity)
    return f"{name} {short}".strip()
