"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def is_met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        return not too_low and (self.at_most is None or self.value <= self.at_most)


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The fastest of several tries, since noise only ever adds time."""
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s)


@dataclass(frozen=True)
class Cost:
    wall_s: float
    peak_mb: float
    played_s: float


def rig_run(*arguments: str) -> Cost:
    """The whole `rig run` process, report included. It must pass."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "rig", "run", *arguments, "--out", out, "--json"]
        started_s = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started_s
    if status:
        raise RuntimeError(f"rig run {' '.join(arguments)} did not pass: {printed.decode()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(wall_s, peak_bytes / 1e6, json.loads(printed)["duration_s"])
