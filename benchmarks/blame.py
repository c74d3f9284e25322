"""Who gets the blame on the real clock when the host is busy, or the player is paused."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.measure import Figure

RUNS = 20
DURATION_S = 6


def figures() -> Iterator[Figure]:
    yield from disturbed()
    yield from quiet()


def disturbed() -> Iterator[Figure]:
    with ExitStack() as burners:
        for _ in range(os.cpu_count() or 1):
            burner = burners.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: 0"]))
            burners.callback(burner.kill)
        busy = Counter(_verdict("nominal") for _ in range(RUNS))
    yield _figure("Nominal build, every core busy", busy, "fail", at_most=0)
    draw = random.Random(0)
    paused = Counter(_verdict("nominal", 10 ** draw.uniform(-2, 0.3)) for _ in range(RUNS))
    yield _figure("Nominal build, player paused", paused, "fail", at_most=0)


def quiet() -> Iterator[Figure]:
    nominal = Counter(_verdict("nominal") for _ in range(RUNS))
    yield _figure("Nominal build, quiet host", nominal, "pass", at_least=RUNS - 1)
    slow = Counter(_verdict("slow") for _ in range(RUNS))
    yield _figure("Slow build, quiet host", slow, "fail", at_least=RUNS)


def _figure(name: str, verdicts: Counter[str], counted: str, **target: float) -> Figure:
    detail = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    return Figure(name, verdicts[counted], f"{counted} of {RUNS}", detail, **target)


def _verdict(build: str, pause_s: float = 0) -> str:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "rig", "run", "hwfet", "--clock", "real", "--ecu", build]
        command += ["--duration", str(DURATION_S), "--out", out, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            if pause_s:
                _pause_player(process, Path(out), pause_s)
            result = json.loads(process.communicate()[0])
    if result["verdict"] == "error":
        raise RuntimeError(result["cause"])
    return str(result["verdict"])


def _pause_player(process: "subprocess.Popen[bytes]", out: Path, pause_s: float) -> None:
    """About two seconds into the run, which is when a request is due."""
    while not any(path.stat().st_size > 13_000 for path in out.glob("*/frames.journal")):
        if process.poll() is not None:
            raise RuntimeError("the run ended before it could be paused")
        time.sleep(0.01)
    children = psutil.Process(process.pid).children()
    player = next(child for child in children if child.cmdline()[-1].endswith("player"))
    player.suspend()
    time.sleep(pause_s)
    player.resume()
