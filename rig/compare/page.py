"""The comparison's pages: overlaid plots for a pair of runs, and a table for two folders."""

from pathlib import Path

import numpy as np

from rig.compare.pair import Fields, Pair
from rig.compare.text import difference, latency_cells
from rig.frames import NS_PER_S
from rig.report.charts import check_chart
from rig.report.page import link, plotly_script, template
from rig.score.finding import Finding, Plot, Violations

_MAX_PLOTS = 100


def render_pair(pair: Pair, target: Path) -> str:
    by_message: dict[str, list[Plot]] = {}
    earliest_first = sorted(pair.overlays, key=lambda own: (own.first_ns is None, own.first_ns))
    for overlay in earliest_first[:_MAX_PLOTS]:
        by_message.setdefault(overlay.message, []).append(overlay.plot)
    sections: list[Fields] = []
    charts = {}
    for name, plots in by_message.items():
        apart_ns = np.concatenate([plot.time_ns[plot.outside] for plot in plots])
        marks = Violations(apart_ns, np.zeros(len(apart_ns), bool), str)
        chart = check_chart(Finding(0, "", [marks], plots=plots))
        charts[f"chart-{len(sections)}"] = (
            chart | {"marked": "difference"} | ({"shown": 0} if len(apart_ns) else {})
        )
        first_s = apart_ns.min() / NS_PER_S if len(apart_ns) else None
        sections.append({"id": f"chart-{len(sections)}", "title": name, "first_s": first_s})
    for name, plot in pair.latency_plots.items():
        charts[f"chart-{len(sections)}"] = check_chart(Finding(0, "", [], plots=[plot]))
        sections.append({"id": f"chart-{len(sections)}", "title": name, "first_s": None})
    return template("compare.html").render(
        pair=pair.fields,
        sections=sections,
        charts=charts,
        not_drawn=len(earliest_first[_MAX_PLOTS:]),
        difference=difference,
        latency_cells=latency_cells,
        link=lambda path: link(Path(path), target),
        plotly=plotly_script(),
    )


def render_overview(
    rows: list[Fields], old: Path, new: Path, target: Path, warnings: list[str]
) -> str:
    return template("compare_folders.html").render(
        rows=rows, old=old, new=new, warnings=warnings, link=lambda path: link(Path(path), target)
    )
