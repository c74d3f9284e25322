"""A campaign's verdict, its page and its table, in one pass over the ledger."""

import csv
import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from urllib.parse import quote

from rig.campaign.folder import Folder
from rig.campaign.ledger import EndedTrip, Ledger
from rig.campaign.outline import Outline
from rig.campaign.ranking import worst_check
from rig.record.layout import write_atomically
from rig.report.page import REPORT_NAME, template
from rig.score.coverage import Coverage
from rig.score.finding import SEVERITY, Verdict, worst
from rig.text import spreadsheet_text

RANKED, LISTED = 100, 1000
_MAX_VEHICLES, _MAX_WARNING_KINDS = 200, 50
_HEADERS = (
    "rank",
    "verdict",
    "vehicle",
    "trip",
    "duration_s",
    "lost_workers",
    "source",
    "run",
    "finding",
)


@dataclass
class _Tally:
    verdicts: Counter[str] = field(default_factory=Counter)
    coverage: defaultdict[str, Coverage] = field(default_factory=lambda: defaultdict(Coverage))

    def add(self, result: dict[str, Any], intervals: dict[str, Any]) -> None:
        self.verdicts[result["verdict"]] += 1
        for check in result["checks"]:
            if check["name"] in intervals:
                self.coverage[check["name"]] = self.coverage[check["name"]].plus(check["metrics"])


def write_summary(
    outline: Outline, folder: Folder, ledger: Ledger, cause: str | None, *, is_fault: bool
) -> dict[str, Any]:
    """Returns what campaign.json holds. `cause` is why the campaign stopped before its end."""
    whole, played_s = _Tally(), 0.0
    vehicles: defaultdict[str, _Tally] = defaultdict(_Tally)
    checks: defaultdict[str, Counter[str]] = defaultdict(Counter)
    warnings: dict[str, list[Any]] = {}
    listed: dict[str, list[dict[str, Any]]] = {"not_run": [], "run_again": []}
    counts = ledger.counts() | dict.fromkeys(listed, 0)
    table = folder.path / "trips.csv"
    with table.open("w", newline="", encoding="utf-8-sig", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(_HEADERS)
        for rank, trip in enumerate(ledger.ended(worst_first=True), 1):
            result, row = trip.result, _row(trip)
            cells = ({**row, "rank": rank}[key] for key in _HEADERS)
            writer.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in cells)
            intervals = {} if trip.is_copy else outline.intervals
            whole.add(result, intervals)
            played_s += result["duration_s"]
            if trip.run and (result["vehicle"] in vehicles or len(vehicles) < _MAX_VEHICLES):
                vehicles[result["vehicle"]].add(result, intervals)
            for check in result["checks"]:
                checks[check["name"]][check["verdict"]] += 1
            _note_warnings(warnings, result)
            if kind := "not_run" if not trip.run else "run_again" * bool(trip.lost_workers):
                counts[kind] += 1
                listed[kind] += [row] * (counts[kind] <= LISTED)
    pooled = [_pooled(name, whole.coverage[name], outline) for name in outline.intervals]
    verdicts: list[Verdict] = [own for own in SEVERITY if whole.verdicts[own]]
    verdicts += [own["verdict"] for own in pooled]
    fields = {
        "state": "stopped" if cause else "complete",
        "verdict": worst([*verdicts, "error" if is_fault else "inconclusive" if cause else "pass"]),
        "cause": cause,
        **{key: counts[key] for key in ("files", "trips", "waiting", "not_run", "run_again")},
        "verdicts": {own: whole.verdicts[own] for own in SEVERITY},
        "duration_s": round(played_s, 3),
        "checks": pooled,
        "is_ordered": outline.is_chained,
        "warnings": [
            {"example": text, "trips": count}
            for text, count in sorted(warnings.values(), key=lambda own: -own[1])
        ],
        "summary": str(folder.page),
    }
    fields = folder.save(outline, fields)
    ranked = (_row(trip) for trip in ledger.ended(worst_first=True) if trip.run)
    page = template("campaign.html").render(
        campaign=fields,
        ranked=list(islice(ranked, RANKED)),
        listed=listed,
        checks=checks,
        vehicles=vehicles,
        interval=next(iter(outline.intervals), None),
        notes=outline.warnings,
        max_vehicles=_MAX_VEHICLES,
    )
    write_atomically(folder.page, page)
    return fields


def _pooled(name: str, coverage: Coverage, outline: Outline) -> dict[str, Any]:
    spec = outline.intervals[name]
    verdict, message = "pass", coverage.summary(spec)
    if problem := coverage.problem(spec):
        verdict, message = "fail", f"{problem[0].upper()}{problem[1:]}. {message}"
    elif shortfall := coverage.shortfall(spec):
        verdict, message = "inconclusive", shortfall
    elif not coverage.outcomes:
        verdict, message = "inconclusive", "No trip had an outcome"
    metrics = coverage.metrics()
    return {
        "name": name,
        "kind": "interval",
        "verdict": verdict,
        "message": message,
        "metrics": metrics,
    }


def _row(trip: EndedTrip) -> dict[str, Any]:
    result, check = trip.result, worst_check(trip.result)
    return {
        **{key: result[key] for key in ("verdict", "vehicle", "trip", "duration_s")},
        "lost_workers": trip.lost_workers,
        "run": trip.run,
        "source": trip.source,
        "link": trip.run and quote(os.fsencode(f"{trip.run}/{REPORT_NAME}")),
        "finding": result["cause"] or (check and f"{check['name']}: {check['message']}"),
    }


def _note_warnings(kinds: dict[str, list[Any]], result: dict[str, Any]) -> None:
    """Those that differ only in their file and numbers are one kind."""
    own = {
        re.sub(r"^.*?: |(?<=the same trip as ).*|[-\d.]+", "", text): text
        for text in result["warnings"]
    }
    for kind, text in own.items():
        if kind in kinds or len(kinds) < _MAX_WARNING_KINDS:
            kinds.setdefault(kind, [text, 0])[1] += 1
