"""Builds: pass rate, deviation and latency from build to build."""

from grafana_foundation_sdk.builders import common as parts
from grafana_foundation_sdk.builders import dashboard, timeseries
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

from .panels import Setting, assemble, by_build, graph, rows, steps
from .queries import Query, annotation, chosen, variable

_CHOSEN = chosen("bench", "build", "scenario")
_RUNS = f'FROM "rig_run" WHERE {_CHOSEN} AND $timeFilter'
_CHECKS = f'FROM "rig_check" WHERE {_CHOSEN} AND $timeFilter'
_DEVIATION, _DEADLINE = (f"\"kind\" = '{kind}'" for kind in ("deviation", "deadline"))
_FIRST = 'min("start_ms") AS "first"'


def board() -> dashboard.Dashboard:
    variables = [
        variable("bench", "rig_run"),
        variable("scenario", "rig_run", where=chosen("bench")),
        variable("build", "rig_run", where=chosen("bench", "scenario")),
        variable("deviation", "rig_check", "check", f"{_CHOSEN} AND {_DEVIATION}").label(
            "Deviation check"
        ),
    ]
    unpassed = (
        f'SELECT "verdict" AS "text", "run", "build" {_RUNS} AND "passed" = 0 '
        "ORDER BY time DESC LIMIT 200"
    )
    rates = steps("red", (0.9, "orange"), (1, "green"))
    panels = [
        by_build(
            "Pass rate",
            "Of the runs that have a verdict. An inconclusive one has not passed.",
            "percentunit",
            f'SELECT mean("passed") AS "passed", {_FIRST} {_RUNS} GROUP BY "build"',
        )
        .max(1)
        .thresholds(rates)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .color_by_field("passed"),
        by_build(
            "Latency",
            "The worst of each figure, over all runs and deadline checks.",
            "ms",
            'SELECT max("metric_latency_ms_p50") AS "p50", max("metric_latency_ms_p99") AS "p99", '
            f'max("metric_latency_ms_max") AS "max", {_FIRST} {_CHECKS} AND {_DEADLINE} '
            'GROUP BY "build"',
        ),
        by_build(
            "Largest deviation: $deviation",
            "In the unit of the check's signals, which the table of checks gives.",
            "none",
            f'SELECT max("metric_max_deviation") AS "deviation", {_FIRST} {_CHECKS} '
            f'AND {chosen(check="deviation")} GROUP BY "build"',
        )
        .repeat("deviation")
        .max_per_row(2)
        .span(24),
        _run_by_run("Largest deviation", "none", "metric_max_deviation", _DEVIATION),
        _run_by_run("Latency, 99th percentile", "ms", "metric_latency_ms_p99", _DEADLINE),
        rows(
            "Checks",
            "Each check of each build.",
            'SELECT count("passed") AS "runs", mean("passed") AS "passed", '
            'sum("violations") AS "violations", max("metric_max_deviation") AS "deviation", '
            f'last("unit") AS "unit" {_CHECKS} GROUP BY "build", "check"',
        )
        .override_by_name(
            "passed",
            [
                Setting("unit", "percentunit"),
                Setting("thresholds", rates.build()),
                Setting("custom.cellOptions", {"type": "color-text"}),
            ],
        )
        .override_by_name("Time", [Setting("custom.hideFrom.viz", True)])
        .height(10),
        rows(
            "Runs",
            "Click a run to open it.",
            'SELECT "run", "verdict", "build", "scenario", "bench", "start_ms", "end_ms" '
            f"{_RUNS} ORDER BY time DESC LIMIT 500",
        ).height(10),
    ]
    marks = [annotation("Runs that did not pass", "red", unpassed, "run,build")]
    return assemble("builds", "Builds", "30d", "1m", variables, marks, panels)


def _run_by_run(title: str, unit: str, field: str, kind: str) -> timeseries.Panel:
    text = f'SELECT "{field}" {_CHECKS} AND {kind} GROUP BY "build", "check"'
    return (
        graph(
            f"{title}, run by run",
            "A dot for each run.",
            unit,
            Query(text, "$tag_check, $tag_build"),
        )
        .draw_style(common.GraphDrawStyle.POINTS)
        .point_size(7)
        .tooltip(parts.VizTooltipOptions().mode(common.TooltipDisplayMode.SINGLE))
        .min(0)
    )
