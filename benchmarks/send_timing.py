"""40 messages at 2,000 frames/s, timed at the receiver, beside python-can's own schedulers."""

import importlib
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure
from benchmarks.timing.receiver import capture
from benchmarks.timing.traffic import FORTY

ROUNDS = 3
DURATION_S = 8
_PEERS = ("send_periodic", "MessageSync")


def figures() -> Iterator[Figure]:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    with tempfile.TemporaryDirectory() as name:
        yield from _compare("idle", Path(name), "", at_most=(1, 1))
        with importlib.import_module("influx_support").Influxd(Path(name, "db")) as server:
            server.execute("CREATE DATABASE peer")
            yield from _compare("loaded", Path(name), server.url, at_most=(1 / 10, 1 / 3))


def _compare(label: str, folder: Path, url: str, at_most: tuple[float, float]) -> Iterator[Figure]:
    """The three take turns, and each figure is the median of its rounds."""

    def command(sender: str, port: int) -> list[str]:
        if sender == "rig":
            return FORTY.rig_command(folder, port, DURATION_S, url)
        module = [sys.executable, "-m", "benchmarks.timing.peers"]
        return [*module, sender, str(port), str(DURATION_S), url]

    rounds: dict[str, list[list[float]]] = {sender: [] for sender in ("rig", *_PEERS)}
    for _ in range(ROUNDS):
        for sender, own in rounds.items():
            late_us = capture(partial(command, sender)).lateness_us(FORTY.period_ns)
            own.append(np.percentile(late_us, [50, 99]).tolist())
    for column, (name, limit) in enumerate(zip(("median", "p99"), at_most, strict=True)):
        us = {sender: float(np.median(own, axis=0)[column]) for sender, own in rounds.items()}
        ratio = us["rig"] / min(us[peer] for peer in _PEERS)
        detail = ", ".join(f"{sender} {value:,.0f} µs" for sender, value in us.items())
        yield Figure(f"Lateness {label}, {name}", ratio, "x the better peer", detail, at_most=limit)
