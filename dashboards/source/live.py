"""Live run: stimulus, the ECU against its reference, violations, latency against the deadline."""

from grafana_foundation_sdk.builders import dashboard, timeseries
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.dashboard import DashboardLinkType

from .panels import DASHED, DOTS, assemble, coloured, graph, rows
from .queries import (
    BY_INTERVAL,
    OVERLAPS,
    Query,
    annotation,
    chosen,
    fault_marks,
    run_marks,
    run_variables,
    variable,
)

_RUN = chosen("bench", "build", "run")
_VIOLATIONS = f'FROM "rig_violation" WHERE {_RUN} AND "violations" > 0 AND $timeFilter'
_JUDGED = f'FROM "rig_sample" WHERE {_RUN} AND {chosen("signal")} AND $timeFilter'
_EACH = f'GROUP BY "run", "check", "signal", "unit", {BY_INTERVAL}'
_NAMED = "$col: $tag_signal $tag_unit, $tag_check, $tag_run"
_VIEWS = {
    "Fixed route": {
        "stimulus": ["Motion.Speed"],
        "output": ["RouteStatus.Distance"],
        "signal": ["SpeedAhead.Speed10", "PowerAhead.Power5"],
    },
    "Traffic volume": {
        "stimulus": ["HourlyCount.Count"],
        "output": ["TrafficForecast.Count1"],
        "signal": ["TrafficForecast.Count24", "TrafficForecast.Count48"],
    },
}


def board() -> dashboard.Dashboard:
    sent, received = (f"{_RUN} AND \"direction\" = '{way}'" for way in ("sent", "received"))
    variables = [
        *run_variables(),
        variable("stimulus", "rig_signal", "signal", sent, "VehicleMotion.Speed"),
        variable("output", "rig_signal", "signal", received, "PemsStatus.TargetCharge"),
        variable("signal", "rig_sample", "signal", _RUN, "SpeedForecast.Speed1").label(
            "Checked signal"
        ),
    ]
    marks = f'SELECT "text", "check", "status" {_VIOLATIONS} ORDER BY time DESC LIMIT 200'
    annotations = [
        annotation("Violations", "red", marks, "check,status"),
        fault_marks(_RUN),
        run_marks(_RUN),
    ]
    panels = [
        rows(
            "Runs",
            "Click a run to see just that one.",
            'SELECT "run", "verdict", "build", "bench", "clock", "cause", "start_ms", "end_ms" '
            f'FROM "rig_run" WHERE {_RUN} AND {OVERLAPS} ORDER BY time DESC LIMIT 100',
        ),
        rows(
            "Checks",
            "Verdicts come when the run has ended.",
            'SELECT "check", "verdict", "violations", "message", "run" '
            f'FROM "rig_check" WHERE {_RUN} AND {OVERLAPS} ORDER BY time DESC LIMIT 500',
        ),
        _signals("Stimulus", "What the rig sent.", sent, "stimulus"),
        _signals("ECU outputs", "What the rig received.", received, "output"),
        _against_reference(),
        _deviation(),
        _latency(),
        graph(
            "Violations",
            "Missing replies and silences too, and what an allowance may cover.",
            "none",
            Query(
                f'SELECT sum("violations") AS "violations" {_VIOLATIONS} '
                f'GROUP BY "run", "check", {BY_INTERVAL}',
                "$tag_check, $tag_run",
            ),
        )
        .draw_style(common.GraphDrawStyle.BARS)
        .fill_opacity(80)
        .interval("1s")
        .min(0),
        rows(
            "Latest violations",
            "Provisional until the run has been scored.",
            f'SELECT "check", "status", "violations", "text", "run" {_VIOLATIONS} '
            "ORDER BY time DESC LIMIT 200",
        ).span(24),
    ]
    built = assemble("live", "Live run", "30m", "2s", variables, annotations, panels)
    for title, signals in _VIEWS.items():
        built.link(_view(title, signals))
    return built


def _view(title: str, signals: dict[str, list[str]]) -> dashboard.DashboardLink:
    """This dashboard again, with the signals of another bundled DBC chosen."""
    choices = "".join(f"&var-{name}={own}" for name in signals for own in signals[name])
    return (
        dashboard.DashboardLink(title)
        .type(DashboardLinkType.LINK)
        .url(f"/d/hilrig-live?${{datasource:queryparam}}{choices}")
        .keep_time(True)
    )


def _signals(title: str, description: str, where: str, name: str) -> timeseries.Panel:
    text = (
        f'SELECT last("value") AS "value" FROM "rig_signal" WHERE {where} AND '
        f'{chosen(signal=name)} AND $timeFilter GROUP BY "run", "signal", "unit", {BY_INTERVAL}'
    )
    query = Query(text, "$tag_signal $tag_unit, $tag_run")
    return graph(title, f"{description} The legend has the DBC's unit.", "none", query)


def _against_reference() -> timeseries.Panel:
    lines = 'mean("value") AS "ECU", mean("reference") AS "reference"'
    band = 'mean("low") AS "low", mean("high") AS "high"'
    return (
        graph(
            "ECU against reference: $signal",
            "Dashed: the band. Red dots: samples outside it, however far the view is zoomed out.",
            "none",
            Query(f"SELECT {lines} {_JUDGED} {_EACH}", _NAMED),
            Query(f"SELECT {band} {_JUDGED} {_EACH}", _NAMED),
            Query(f'SELECT last("value") AS "outside" {_JUDGED} AND "outside" = 1 {_EACH}', _NAMED),
        )
        .override_by_query("B", coloured("gray", DASHED))
        .override_by_query("C", coloured("red", *DOTS))
    )


def _deviation() -> timeseries.Panel:
    judged = f"{_JUDGED} AND \"kind\" = 'deviation' {_EACH}"
    band = ", ".join(f'mean("{edge}") - mean("reference") AS "{edge}"' for edge in ("low", "high"))
    return graph(
        "Deviation: $signal",
        "The ECU less the reference: its extremes in each interval. Dashed: the band.",
        "none",
        Query(
            f'SELECT min("deviation") AS "least", max("deviation") AS "most" {judged}',
            _NAMED,
        ),
        Query(f"SELECT {band} {judged}", _NAMED),
    ).override_by_query("B", coloured("gray", DASHED))


def _latency() -> timeseries.Panel:
    replies = (
        f'FROM "rig_sample" WHERE {_RUN} AND "kind" = \'deadline\' AND $timeFilter '
        f'GROUP BY "run", "check", {BY_INTERVAL}'
    )
    named = "$col, $tag_check, $tag_run"
    return (
        graph(
            "Latency against deadline",
            "The slowest reply in each interval. A missing reply is among the violations.",
            "ms",
            Query(f'SELECT max("value") AS "latency" {replies}', named),
            Query(f'SELECT min("high") AS "deadline" {replies}', named),
        )
        .override_by_query("B", coloured("red", DASHED))
        .min(0)
    )
