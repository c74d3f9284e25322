"""The data behind the report's plots, as plain values for its script."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.frames import NS_PER_S, Floats, Times
from rig.report.thinning import kept_rows, spans
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Plot, Violations

Chart = dict[str, Any]


def check_chart(finding: Finding) -> Chart:
    """It opens on the signal with the most violations, and else on the last."""
    counts = [int(plot.outside.sum()) for plot in finding.plots]
    return {
        "plots": [_plot(plot) for plot in finding.plots],
        "shown": max(reversed(range(len(counts))), key=counts.__getitem__),
        "spans": _spans([group for group in finding.violations if not group.allowed]),
        "allowed": _spans([group for group in finding.violations if group.allowed]),
    }


def rig_charts(evidence: Evidence) -> dict[str, Chart]:
    health = evidence.health
    start_ns = np.arange(0, max(evidence.end_ns, 1), health.bin_ns)
    width_ns = np.maximum(np.minimum(evidence.end_ns - start_ns, health.bin_ns), 1)
    # A sliver of a last bin would show a load that the bus never had for long.
    whole = max(int((width_ns * 2 >= health.bin_ns).sum()), 1)
    stalls = spans(health.stalls.start_ns, np.minimum(health.stalls.end_ns, evidence.end_ns))

    def chart(unit: str, series: dict[str, Floats]) -> Chart:
        time_s = _seconds(start_ns + width_ns // 2)
        plots = [
            {"name": name, "unit": unit, "time": time_s[: len(y)], "lines": [[name, _numbers(y)]]}
            for name, y in series.items()
        ]
        return {"plots": plots, "shown": 0, "fromZero": True}

    lateness = chart("µs", {"worst lateness": health.worst_lateness_ns[: len(start_ns)] / 1e3})
    loads = {
        f"load of {bus.name}": 100 * busy_ns[:whole] / width_ns[:whole]
        for bus, busy_ns in zip(evidence.run.manifest.buses, health.busy_ns, strict=True)
    }
    return {
        "lateness": lateness | {"stalls": [_seconds(stalls.start_ns), _seconds(stalls.end_ns)]},
        "load": chart("%", loads),
    }


def fault_spans(evidence: Evidence) -> list[dict[str, Any]]:
    found = []
    for fault in evidence.run.manifest.faults:
        start_ns, end_ns = np.array(fault.windows_ns, np.int64).reshape(-1, 2).T
        merged = spans(start_ns, end_ns)
        edges = [_seconds(merged.start_ns), _seconds(merged.end_ns)]
        found.append({"name": fault.name, "spans": edges})
    return found


def _plot(plot: Plot) -> Chart:
    series = list(plot.lines.values())
    if plot.shows_difference:
        series.append(series[0] - series[1])
    rows = kept_rows(series, plot.outside)

    def edge(limit: Floats | float) -> Any:
        return (
            _numbers(limit[rows])
            if isinstance(limit, np.ndarray)
            else _numbers(np.array([limit]))[0]
        )

    return {
        "name": plot.name,
        "unit": plot.unit,
        "time": _seconds(plot.time_ns[rows]),
        "lines": [[name, _numbers(values[rows])] for name, values in plot.lines.items()],
        "band": [edge(plot.low), edge(plot.high)],
        "outside": np.flatnonzero(plot.outside[rows]).tolist(),
        "difference": plot.shows_difference,
        "thinnedFrom": len(plot.time_ns) if len(rows) < len(plot.time_ns) else None,
    }


def _spans(groups: list[Violations]) -> list[list[float]]:
    none = np.zeros(0, dtype=np.int64)
    ends = [group.time_ns if group.until_ns is None else group.until_ns for group in groups]
    merged = spans(
        np.concatenate([none, *(group.time_ns for group in groups)]), np.concatenate([none, *ends])
    )
    return [_seconds(merged.start_ns), _seconds(merged.end_ns)]


def _seconds(time_ns: Times) -> list[float]:
    seconds: list[float] = np.round(time_ns / NS_PER_S, 4).tolist()
    return seconds


def _numbers(values: NDArray[Any]) -> list[float | None]:
    """Seven digits are more than a screen shows; JSON has no NaN."""
    return [float(f"{value:.7g}") if value - value == 0 else None for value in values.tolist()]
