"""What references and checks found, as points; and all the points of a run folder."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rig.mirrors.follow_findings import Samples, Violation, distinct, samples_of, violations_of
from rig.mirrors.influx import schema
from rig.mirrors.influx.frame_points import FramePoints
from rig.mirrors.influx.lines import Points, one_point
from rig.record import tables
from rig.record.journal import Records
from rig.record.layout import reference_dtype
from rig.record.run import Run
from rig.scenario.load import load_scenario
from rig.score.result import score

_ROWS = 1 << 14


class ReferencePoints:
    def __init__(self, run: Run, place: schema.Place) -> None:
        self._references, self._place = run.manifest.references, place
        self._last_ns: dict[str, int] = {}

    def add(self, name: str, steps: Records) -> Iterator[Points]:
        if not len(steps):
            return
        info = self._references[name]
        time_ns = distinct(steps["time_ns"], self._last_ns.get(name))
        self._last_ns[name] = int(time_ns[-1])
        time_ns += self._place.origin_ns
        for number in range(1, info.outputs + 1):
            values = steps[f"output_{number}"]
            tags = {"reference": name, "output": str(number), "unit": info.unit or ""}
            points = Points(schema.REFERENCE, self._place.tags | tags, time_ns, {"value": values})
            yield points.only(np.isfinite(values))


def sample_points(samples: Samples, place: schema.Place) -> Points:
    tags = {name: getattr(samples, name) for name in ("check", "kind", "signal", "unit")}
    with np.errstate(invalid="ignore", over="ignore"):
        deviation = samples.value - samples.reference
    fields = {
        "value": samples.value,
        "reference": samples.reference,
        "deviation": deviation,
        "low": samples.low,
        "high": samples.high,
        "outside": samples.outside.astype(np.int64),
    }
    return Points(schema.SAMPLE, place.tags | tags, samples.time_ns + place.origin_ns, fields)


def violation_points(violations: Iterable[Violation], place: schema.Place) -> Iterator[Points]:
    for (check, kind), group in itertools.groupby(violations, lambda own: (own.check, own.kind)):
        while part := list(itertools.islice(group, _ROWS)):
            time_ns = np.array([own.time_ns for own in part], np.int64) + place.origin_ns
            fields = {
                "violations": np.array([own.count for own in part], np.int64),
                "status": np.array([own.status for own in part], object),
                "text": np.array([own.text for own in part], object),
            }
            tags = place.tags | {"check": check, "kind": kind}
            yield Points(schema.VIOLATION, tags, time_ns, fields)


def fault_points(run: Run, place: schema.Place) -> Iterator[Points]:
    """A point for each window. They are planned, so all are known before the first frame."""
    for fault in run.manifest.faults:
        start_ns, end_ns = np.array(fault.windows_ns, np.int64).T + place.origin_ns
        fields = {
            "text": np.full(len(start_ns), f"{fault.name}: {fault.kind}; {fault.details}", object),
            "end_ms": -(-end_ns // 1_000_000),
        }
        tags = place.tags | {"fault": fault.name, "kind": fault.kind}
        yield Points(schema.FAULT, tags, start_ns, fields)


def run_point(run: Run, place: schema.Place, result: Mapping[str, Any] | None) -> Points:
    """Without a result, the run is announced. The last word overwrites every field of that."""
    manifest = run.manifest
    fields: dict[str, Any] = {
        "verdict": schema.RUNNING,
        "state": manifest.state,
        "clock": manifest.clock,
        "folder": run.layout.path.name,
        **place.span,
    }
    if result:
        fields |= {
            "verdict": result["verdict"],
            "passed": int(result["verdict"] == "pass"),
            "cause": result["cause"] or "",
            "duration_s": float(result["duration_s"]),
            **{name: int(result["frames"][name]) for name in ("sent", "received", "lost")},
            **{f"lateness_{n}_us": float(result["lateness_us"][n]) for n in ("p50", "p99", "max")},
        }
    return one_point(schema.RUN, place.tags, place.verdict_ns, fields)


class FolderPoints:
    """Every point of a run, as often as asked, without holding them all."""

    def __init__(self, run: Run) -> None:
        self.run, self.place = run, schema.place_of(run)
        self._score = score(run)
        self._result = self._score.fields()
        self._database = load_scenario(run.layout.scenario).open_database()

    def data(self) -> Iterator[Points]:
        run, place = self.run, self.place
        for check in self._score.checks:
            for samples in samples_of(check.name, check.kind, check.finding, self._database):
                for start in range(0, len(samples.time_ns), _ROWS):
                    yield sample_points(samples.only(slice(start, start + _ROWS)), place)
            yield from violation_points(violations_of(check.name, check.kind, check.finding), place)
            units = {plot.unit for plot in check.finding.plots}
            yield self._check_point(check.fields(), units.pop() if len(units) == 1 else "")
        yield from fault_points(run, place)
        references = ReferencePoints(run, place)
        for name, info in run.manifest.references.items():
            dtype = reference_dtype(info.outputs)
            for steps in tables.read_batches(run.layout.reference(name), dtype):
                yield from references.add(name, steps)
        frames = FramePoints(run, self._database, place)
        for batch in run.frame_batches():
            yield from frames.add(batch)
        yield from frames.close()

    def verdict(self) -> Points:
        return run_point(self.run, self.place, self._result)

    def _check_point(self, check: Mapping[str, Any], unit: str) -> Points:
        fields = {name: check[name] for name in ("verdict", "message")}
        fields |= {name: int(check[name]) for name in ("samples", "violations")}
        fields |= {"passed": int(check["verdict"] == "pass"), "unit": unit, **self.place.span}
        if check["first_violation_s"] is not None:
            fields["first_violation_s"] = float(check["first_violation_s"])
        tags = self.place.tags | {"check": check["name"], "kind": check["kind"]}
        fields |= _numbers("metric", check["metrics"])
        return one_point(schema.CHECK, tags, self.place.verdict_ns, fields)


def _numbers(name: str, value: object) -> Iterator[tuple[str, float]]:
    """Always floats, so that no kind of check, now or later, can change a field's type."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _numbers(f"{name}_{key}", inner)
    elif isinstance(value, int | float) and math.isfinite(value):
        yield name, float(value)
