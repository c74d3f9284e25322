"""Line protocol for the signals of a minute of UDDS, beside influxdb-client's Point objects."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from influxdb_client import Point

import rig
from benchmarks.measure import Figure, best_seconds
from rig.mirrors.influx import schema
from rig.mirrors.influx.points import FolderPoints
from rig.record.run import Run


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as out:
        folder = FolderPoints(Run(Path(rig.run_scenario("udds", duration_s=60, out=out)["path"])))
        series = [points for points in folder.data() if points.measurement == schema.SIGNAL]
    # The peer is handed plain Python numbers, made before the clock starts.
    rows = [
        ([(key, value) for key, value in own.tags.items() if value], time_ns, value)
        for own in series
        for time_ns, value in zip(own.time_ns.tolist(), own.fields["value"].tolist(), strict=True)
    ]

    def ours() -> list[str]:
        return [line for points in series for line in points.lines()]

    def peer() -> list[str]:
        lines = []
        for tags, time_ns, value in rows:
            point = Point(schema.SIGNAL).field("value", value).time(time_ns)
            for tag in tags:
                point.tag(*tag)
            lines.append(point.to_line_protocol())
        return lines

    # The client writes 1.0 as 1.
    if [line.replace(".0 ", " ") for line in ours()] != peer():
        raise RuntimeError("the two disagree on a line")
    ours_s, peer_s = best_seconds(ours), best_seconds(peer)
    detail = f"{len(rows) / ours_s:,.0f} against {len(rows) / peer_s:,.0f} points/s"
    yield Figure("Line protocol", peer_s / ours_s, "x Point objects", detail, at_least=5)
