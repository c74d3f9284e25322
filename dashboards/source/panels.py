"""The kinds of panel, in one style."""

from collections.abc import Sequence
from typing import Any

from grafana_foundation_sdk.builders import barchart, dashboard, table, timeseries
from grafana_foundation_sdk.builders import common as parts
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

from .queries import SOURCE, Query

Setting = model.DynamicConfigValue

_VERDICT_COLOURS = {
    "pass": "green",
    "fail": "red",
    "inconclusive": "orange",
    "error": "purple",
    "running": "blue",
}
_RUN_LINK = (
    "/d/hilrig-live?${datasource:queryparam}&var-run=${__data.fields.run:percentencode}"
    "&from=${__data.fields.start_ms:raw}&to=${__data.fields.end_ms:raw}"
)


def assemble(
    name: str,
    title: str,
    since: str,
    refresh: str,
    variables: Sequence[dashboard.QueryVariable],
    annotations: Sequence[dashboard.AnnotationQuery],
    panels: Sequence[Any],
) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("hilrig").type(model.DashboardLinkType.DASHBOARDS)
    board = (
        dashboard.Dashboard(title)
        .uid(f"hilrig-{name}")
        .tags(["hilrig"])
        .time(f"now-{since}", "now")
        .refresh(refresh)
        .timepicker(dashboard.TimePicker().refresh_intervals(["1s", "2s", "5s", "30s", "1m"]))
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["hilrig"]))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("InfluxDB").type("influxdb")
        )
        .annotations(list(annotations))
    )
    for variable in variables:
        board.with_variable(variable)
    for number, panel in enumerate(panels, 1):
        board.with_panel(panel.id(number).datasource(SOURCE))
    return board


def graph(title: str, description: str, unit: str, *queries: Query) -> timeseries.Panel:
    for letter, query in zip("ABCDEF", queries, strict=False):
        query.ref_id = letter
    return (
        timeseries.Panel()
        .title(title)
        .description(description)
        .unit(unit)
        .targets(list(queries))
        .span(12)
        .height(8)
        .legend(_legend())
        .tooltip(parts.VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI))
    )


def with_limit(panel: timeseries.Panel, limit: float) -> timeseries.Panel:
    style = parts.GraphThresholdsStyleConfig().mode(common.GraphThresholdsStyleMode.DASHED)
    return panel.thresholds(steps("green", (limit, "red"))).thresholds_style(style).min(0)


def by_build(title: str, description: str, unit: str, text: str) -> barchart.Panel:
    """The query has a column `first`, by which builds are put in the order of their first run."""
    return (
        barchart.Panel()
        .title(title)
        .description(description)
        .unit(unit)
        .with_target(Query(text))
        .with_transformation(_transformation("sortBy", sort=[{"field": "first"}]))
        .with_transformation(
            _transformation("organize", excludeByName={"Time": True, "first": True})
        )
        .x_field("build")
        .x_tick_label_max_length(24)
        .min(0)
        .span(12)
        .height(8)
        .legend(_legend())
        .tooltip(parts.VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI))
    )


def rows(title: str, description: str, text: str) -> table.Panel:
    panel = table.Panel().title(title).description(description).with_target(Query(text))
    if '"verdict"' in text:
        colours = {
            verdict: model.ValueMappingResult(color=colour, index=index)
            for index, (verdict, colour) in enumerate(_VERDICT_COLOURS.items())
        }
        panel.override_by_name(
            "verdict",
            [
                Setting("mappings", [model.ValueMap(colours)]),
                Setting("custom.cellOptions", {"type": "color-background"}),
            ],
        )
    if '"start_ms", "end_ms"' in text:
        panel.override_by_name("run", [Setting("links", [{"title": "Open", "url": _RUN_LINK}])])
        panel.override_by_regexp(
            "/^(start|end)_ms$/", [Setting("custom.hideFrom.viz", True), Setting("unit", "none")]
        )
    return panel.span(12).height(7)


def steps(base: str, *above: tuple[float, str]) -> dashboard.ThresholdsConfig:
    found = [model.Threshold(None, base), *(model.Threshold(*step) for step in above)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(found)


def coloured(colour: str, *settings: Setting) -> list[Setting]:
    return [Setting("color", {"mode": "fixed", "fixedColor": colour}), *settings]


DASHED = Setting("custom.lineStyle", {"fill": "dash", "dash": [6, 6]})
DOTS = (Setting("custom.drawStyle", "points"), Setting("custom.pointSize", 7))


def _legend() -> parts.VizLegendOptions:
    legend = parts.VizLegendOptions().show_legend(True).display_mode(common.LegendDisplayMode.LIST)
    return legend.placement(common.LegendPlacement.BOTTOM)


def _transformation(name: str, **options: object) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(id_val=name, options=options)
