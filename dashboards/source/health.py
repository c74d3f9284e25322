"""Rig health: lateness, losses, bus load and the mirror's lag."""

from grafana_foundation_sdk.builders import dashboard

from .panels import assemble, graph, rows, with_limit
from .queries import BY_INTERVAL, OVERLAPS, Query, chosen, run_marks, run_variables

_RUN = chosen("bench", "build", "run")


def board() -> dashboard.Dashboard:
    lateness = ", ".join(f'max("lateness_{name}_us") AS "{name}"' for name in ("p50", "p99", "max"))
    lag = (
        f'SELECT max("lag_s") AS "lag" FROM "rig_mirror" WHERE {_RUN} AND $timeFilter '
        f'GROUP BY "run", {BY_INTERVAL}'
    )
    limited = [
        (
            graph(
                "Send lateness",
                "The worst second of each interval. On the virtual clock: the wait for the bus.",
                "µs",
                _of_buses(lateness),
            ),
            1000,
        ),
        (
            graph(
                "Losses",
                "Frames that the bus did not take, and error frames.",
                "none",
                _of_buses('sum("lost") AS "lost", sum("errors") AS "errors"'),
            ),
            1,
        ),
        (
            graph(
                "Bus load",
                "The busiest second of each interval, with worst-case bit stuffing.",
                "percentunit",
                _of_buses('max("load") AS "load"'),
            ),
            0.7,
        ),
        (
            graph(
                "Mirror lag",
                "From a frame to the server's answer, on the real clock. An outage shows after it.",
                "s",
                Query(lag, "$tag_run"),
            ),
            1,
        ),
    ]
    panels = [with_limit(panel, limit).interval("1s") for panel, limit in limited]
    runs = rows(
        "Runs",
        "Over whole runs. Here, lost also counts frames that the ECU never got.",
        'SELECT "run", "verdict", "bench", "clock", "sent", "received", "lost", "lateness_p99_us", '
        f'"lateness_max_us", "start_ms", "end_ms" FROM "rig_run" WHERE {_RUN} AND {OVERLAPS} '
        "ORDER BY time DESC LIMIT 100",
    )
    return assemble(
        "health",
        "Rig health",
        "1h",
        "5s",
        run_variables(),
        [run_marks(_RUN)],
        [*panels, runs.span(24)],
    )


def _of_buses(columns: str) -> Query:
    text = f'SELECT {columns} FROM "rig_bus" WHERE {_RUN} AND $timeFilter'
    return Query(f'{text} GROUP BY "run", "bus", {BY_INTERVAL}', "$col, $tag_bus, $tag_run")
