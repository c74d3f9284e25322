"""UDDS on the real clock with real servers on this machine: the lag, and the cost to timing."""

import importlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Figure

WATCHED_S = 30
PAIRS = 7
PAIR_S = 4

_POLL_S = 0.05
_LOOK_BACK_NS = {"rig_signal": 0.3e9, "rig_reference": 3e9, "rig_sample": 3e9, "rig_bus": 3e9}


def figures() -> Iterator[Figure]:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    with (
        tempfile.TemporaryDirectory() as folder,
        importlib.import_module("influx_support").Influxd(Path(folder, "db")) as server,
        closing(importlib.import_module("mqtt_support").Mosquitto(Path(folder)).start()) as broker,
    ):
        mirrors = ["--influx", server.url, "--mqtt", broker.url]
        yield _lag(server, mirrors, folder)
        yield from _lateness(mirrors, folder)


def _start(out: str, duration_s: int, *options: str) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-m", "rig", "run", "udds", "--clock", "real", "--json"]
    command += ["--duration", str(duration_s), "--out", out, *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def _result(process: "subprocess.Popen[bytes]") -> dict[str, Any]:
    result: dict[str, Any] = json.loads(process.communicate()[0])
    if result["warnings"]:
        raise RuntimeError(result["warnings"])
    return result


def _lag(server: Any, mirrors: list[str], out: str) -> Figure:
    """From each point's own time until a query first returns it. The polling counts against it."""
    seen_ns: dict[tuple[str, str, int], int] = {}
    latest_ns = dict.fromkeys(_LOOK_BACK_NS, 0)

    def look(measurement: str, since_ns: int) -> None:
        found = server.series(f"SELECT * FROM {measurement} WHERE time >= {since_ns} GROUP BY *")
        now_ns = time.time_ns()
        for series in found:
            name = str(series["tags"])
            for row in series["values"]:
                seen_ns.setdefault((measurement, name, row[0]), now_ns)
            latest_ns[measurement] = max(latest_ns[measurement], series["values"][-1][0])

    with _start(out, WATCHED_S, *mirrors) as process:
        while process.poll() is None:
            for measurement, back_ns in _LOOK_BACK_NS.items():
                look(measurement, latest_ns[measurement] - int(back_ns))
            time.sleep(_POLL_S)
        _result(process)
    for measurement in _LOOK_BACK_NS:
        look(measurement, 0)
    lags_s = [(now_ns - time_ns) / 1e9 for (_, _, time_ns), now_ns in seen_ns.items()]
    detail = f"median {np.median(lags_s):.2f} s, of {len(lags_s):,} points"
    return Figure("InfluxDB lag, p99", float(np.percentile(lags_s, 99)), "s", detail, at_most=1)


def _lateness(mirrors: list[str], out: str) -> Iterator[Figure]:
    """Runs alternate. The noise is the spread of those without, and the median must be in it."""
    without, mirrored = [], []
    for _ in range(PAIRS):
        without.append(_result(_start(out, PAIR_S, "--influx", "off"))["lateness_us"])
        mirrored.append(_result(_start(out, PAIR_S, *mirrors))["lateness_us"])
    for name in ("p50", "p99", "max"):
        off_us, on_us = ([run[name] for run in runs] for runs in (without, mirrored))
        detail = "; ".join(
            f"{label} median {np.median(us):g} µs, from {min(us):g} to {max(us):g}"
            for label, us in (("on:", on_us), ("off:", off_us))
        )
        excess_us = float(np.median(on_us)) - max(off_us)
        yield Figure(
            f"Lateness with mirrors, {name}", excess_us, "µs over the noise", detail, at_most=0
        )
