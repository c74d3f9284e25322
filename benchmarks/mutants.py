"""The bundled suite: how long it takes, and what it catches, on both example ECUs."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.measure import Figure
from rig import bundled


def figures() -> Iterator[Figure]:
    yield from _of("nominal", "nominal")
    with tempfile.TemporaryDirectory() as build:
        make = ["make", "-C", str(bundled.root() / "firmware"), "library", f"BUILD={build}"]
        subprocess.run([*make, f"PYTHON={sys.executable}"], check=True, capture_output=True)
        yield from _of("the C library", f"{build}/ecu.so")


def _of(name: str, ecu: str) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as out:
        wall_s, runs = _rig("run", "regression", "--ecu", ecu, "--out", out)
    if any(run["verdict"] != "pass" for run in runs):
        raise RuntimeError(f"the suite does not pass on {name}")
    detail = f"{len(runs)} runs of {sum(run['duration_s'] for run in runs):,.0f} s, with reports"
    yield Figure(f"rig run regression, {name}", wall_s, "s", detail, at_most=60)
    wall_s, mutants = _rig("mutate", "regression", "--ecu", ecu)
    caught = sum(mutant["status"] == "caught" for mutant in mutants)
    detail = f"{caught} of {len(mutants)} in {wall_s:.0f} s"
    yield Figure(f"mutants caught, {name}", 100 * caught / len(mutants), "%", detail, at_least=100)


def _rig(*arguments: str) -> tuple[float, list[dict[str, Any]]]:
    started_s = time.perf_counter()
    command = [sys.executable, "-m", "rig", *arguments, "--json"]
    process = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if process.returncode > 1:
        raise RuntimeError(f"rig {' '.join(arguments)} ended with status {process.returncode}")
    return time.perf_counter() - started_s, list(map(json.loads, process.stdout.splitlines()))
