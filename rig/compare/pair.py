"""Compares two runs: their checks, their latencies and their signals."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rig.compare.side import DIGEST_STEP_NS, Side
from rig.compare.signals import Overlay, Tolerance, overlays
from rig.frames import NS_PER_S
from rig.report.listing import Entry
from rig.scenario.load import load_scenario
from rig.score.finding import Plot, Verdict, worst

COMPARISON_FORMAT = 1
CHANGES = ("regressed", "missing", "differs", "improved", "added", "same")
"""Worst first."""
_TIMINGS = ("latency_ms", "settling_ms")

Fields = dict[str, Any]


@dataclass(frozen=True)
class Pair:
    fields: Fields
    overlays: list[Overlay]
    latency_plots: dict[str, Plot]


def compare_runs(old_path: Path, new_path: Path, tolerance: Tolerance) -> Pair:
    old, new = Side(old_path), Side(new_path)
    notes = _unlike(old, new)
    found = list(overlays(old, new, tolerance, notes))
    parted = sorted((own for own in found if own.first_ns is not None), key=_first_ns)
    signals = [own.fields() for own in parted]
    before, after = ({c["name"]: c for c in side.result["checks"]} for side in (old, new))
    checks = [_check(before.get(name), after.get(name)) for name in after | before]
    latency = [
        _latency(name, key, before[name]["metrics"][key], after[name]["metrics"][key])
        for name in after
        for key in _TIMINGS
        if name in before and key in before[name]["metrics"].keys() & after[name]["metrics"]
    ]
    # The run's own verdict counts too: an ECU may crash after its last check was content.
    steps = [(own["old"], own["new"]) for own in checks]
    steps.append((old.result["verdict"], new.result["verdict"]))
    verdict = worst(_verdict(*step) for step in steps)
    has_moved = any(own["old"] != own["new"] for own in latency)
    is_exact = old.manifest.clock == new.manifest.clock == "virtual"
    if verdict != "pass":
        change = "regressed"
    elif any(was not in (None, "pass") and now == "pass" for was, now in steps):
        change = "improved"
    elif signals or any(own["changed"] for own in checks) or (has_moved and is_exact):
        change = "differs"
    else:
        change = "same"
    fields = blank(new.manifest.scenario, verdict, change) | {
        "old": old.summary(),
        "new": new.summary(),
        "checks": checks,
        "latency": latency,
        "signals": signals,
        "signals_compared": len(found),
        "first_difference_s": signals[0]["first_s"] if signals else None,
        "stimulus_differs_s": _stimulus_differs_s(old, new),
        "warnings": notes,
    }
    return Pair(fields, found, _latency_plots(old, new))


def compare_campaigns(old: Entry, new: Entry) -> Fields:
    """By their stored verdicts, and those of the checks over all trips."""
    before, after = (
        {name: {"name": name, "kind": "interval", "verdict": own} for name, own in side.checks}
        for side in (old, new)
    )
    checks = [_check(before.get(name), after.get(name)) for name in after | before]
    steps = [*((own["old"], own["new"]) for own in checks), (old.verdict, new.verdict)]
    verdict = worst(_verdict(*step) for step in steps)
    change = "same" if all(was == now for was, now in steps) else "improved"
    fields = blank(new.scenario, verdict, change if verdict == "pass" else "regressed")
    return fields | {"old": old.summary(), "new": new.summary(), "checks": checks}


def blank(scenario: str, verdict: Verdict, change: str) -> Fields:
    return {
        "format": COMPARISON_FORMAT,
        "scenario": scenario,
        "verdict": verdict,
        "change": change,
        **dict.fromkeys(("old", "new", "first_difference_s", "stimulus_differs_s", "report")),
        **{key: [] for key in ("checks", "latency", "signals", "warnings")},
        "signals_compared": 0,
    }


def _first_ns(overlay: Overlay) -> int:
    return overlay.first_ns or 0


def _verdict(old: Verdict | None, new: Verdict | None) -> Verdict:
    """What was wrong before is no regression. A check that is gone no longer says anything."""
    return "pass" if new == old else new or "inconclusive"


def _check(old: Fields | None, new: Fields | None) -> Fields:
    was, now = old or {}, new or {}
    return {
        "name": (now or was)["name"],
        "kind": (now or was)["kind"],
        "old": was.get("verdict"),
        "new": now.get("verdict"),
        "changed": any(was.get(key) != now.get(key) for key in ("verdict", "violations")),
        "old_violations": was.get("violations"),
        "new_violations": now.get("violations"),
        "message": now.get("message"),
    }


def _latency(check: str, metric: str, old: Fields, new: Fields) -> Fields:
    change = {k: None if None in (old[k], new[k]) else round(new[k] - old[k], 6) for k in new}
    return {"check": check, "metric": metric, "old": old, "new": new, "change": change}


def _latency_plots(old: Side, new: Side) -> dict[str, Plot]:
    """Each new latency beside that of the nearest old request, against the new limit."""
    before, after = (
        {c.name: p for c in side.score.checks for p in c.finding.plots if "latency" in p.lines}
        for side in (old, new)
    )
    plots = {}
    for name, plot in after.items():
        if name in before and len(old_ns := before[name].time_ns) and len(plot.time_ns):
            nearest = np.searchsorted(old_ns[:-1] + np.diff(old_ns) // 2, plot.time_ns)
            lines = {"new": plot.lines["latency"], "old": before[name].lines["latency"][nearest]}
            plots[name] = replace(plot, lines=lines)
    return plots


def _stimulus_differs_s(old: Side, new: Side) -> float | None:
    before, after = old.stimulus_digest(), new.stimulus_digest()
    count = min(len(before), len(after))
    apart = np.flatnonzero(before[:count] != after[:count])
    return int(apart[0]) * DIGEST_STEP_NS / NS_PER_S if len(apart) else None


def _unlike(old: Side, new: Side) -> list[str]:
    """What, other than the ECU, could account for a difference."""
    notes = [
        f"the {what} was {getattr(old.manifest, what)}, and is now {getattr(new.manifest, what)}"
        for what in ("scenario", "clock", "seed")
        if getattr(old.manifest, what) != getattr(new.manifest, what)
    ]
    if old.end_ns != new.end_ns:
        notes.append(
            f"the old run has {old.end_ns / NS_PER_S:g} s and the new {new.end_ns / NS_PER_S:g} s; "
            "signals are compared over the shorter, and checks over the whole of each"
        )
    before, after = (load_scenario(side.run.layout.scenario).spec.checks for side in (old, new))
    if edited := [name for name in after if before.get(name, after[name]) != after[name]]:
        notes.append(f"these checks have other keys now: {', '.join(edited)}")
    return notes
