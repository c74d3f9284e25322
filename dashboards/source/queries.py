"""InfluxQL as the SDK's queries, variables and annotations. It has no builder for InfluxDB."""

from dataclasses import dataclass, field

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

SOURCE = common.DataSourceRef(type_val="influxdb", uid="${datasource}")
BY_INTERVAL = "time($__interval) fill(none)"

# A verdict is one point, but belongs to the whole run, which lasts at most seven days.
OVERLAPS = (
    '"end_ms" >= ${__from} AND "start_ms" <= ${__to} '
    "AND time >= ${__from}ms - 7d AND time <= ${__to}ms + 7d"
)


@dataclass
class Query(Dataquery, Builder[Dataquery]):
    text: str
    alias: str | None = None
    """Without one, the result is a table."""
    ref_id: str = "A"
    extra: dict[str, object] = field(default_factory=dict)

    def build(self) -> Dataquery:
        return self

    def to_json(self) -> dict[str, object]:
        shape = {"resultFormat": "time_series", "alias": self.alias}
        if self.alias is None:
            shape = {"resultFormat": "table"}
        return {"refId": self.ref_id, "rawQuery": True, "query": self.text, **shape, **self.extra}


def chosen(*tags: str, **variables: str) -> str:
    """Always as escaped regular expressions, so that a name with a quote stays a name."""
    pairs = ({tag: tag for tag in tags} | variables).items()
    return " AND ".join(f'"{tag}" =~ /^${{{variable}:regex}}$/' for tag, variable in pairs)


def variable(
    name: str,
    measurement: str,
    tag: str | None = None,
    where: str = "",
    preferred: str | None = None,
) -> dashboard.QueryVariable:
    """All values are chosen at first, unless one is preferred. Where the data has no such value,
    Grafana takes the first."""
    condition = f"{where} AND $timeFilter" if where else "$timeFilter"
    text = f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{tag or name}" WHERE {condition}'
    order = (
        model.VariableSort.ALPHABETICAL_DESC if name == "run" else model.VariableSort.NATURAL_ASC
    )
    current = model.VariableOption(text=[preferred or "All"], value=[preferred or "$__all"])
    built = (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(text)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(order)
        .multi(True)
        .include_all(True)
        .allow_custom_value(False)
        .current(current)
    )
    # A run that starts after the page has loaded is then shown too.
    return built.all_value(".*") if tag is None and preferred is None else built


def annotation(
    name: str, colour: str, text: str, tags: str, **more: str
) -> dashboard.AnnotationQuery:
    columns: dict[str, object] = {"fromAnnotations": True, "textColumn": "text", "tagsColumn": tags}
    return (
        dashboard.AnnotationQuery()
        .name(name)
        .datasource(SOURCE)
        .enable(True)
        .icon_color(colour)
        .target(Query(text, ref_id="Anno", extra=columns | more))
    )


def run_marks(where: str) -> dashboard.AnnotationQuery:
    text = (
        f'SELECT "verdict" AS "text", "run", "build" FROM "rig_run" WHERE {where} AND $timeFilter'
    )
    return annotation("Runs", "blue", f"{text} ORDER BY time DESC LIMIT 200", "run,build")


def fault_marks(where: str) -> dashboard.AnnotationQuery:
    """Regions. One that began before the view is still shown, so the query goes by its end."""
    text = (
        f'SELECT "text", "end_ms", "fault", "kind" FROM "rig_fault" WHERE {where} AND '
        '"end_ms" >= ${__from} AND time >= ${__from}ms - 7d AND time <= ${__to}ms '
        "ORDER BY time DESC LIMIT 500"
    )
    return annotation("Injected faults", "orange", text, "fault,kind", timeEndColumn="end_ms")


def run_variables() -> list[dashboard.QueryVariable]:
    """From a measurement with a point every second, so that a long run stays in the list."""
    return [
        variable("bench", "rig_bus"),
        variable("build", "rig_bus", where=chosen("bench")),
        variable("run", "rig_bus", where=chosen("bench", "build")),
    ]
