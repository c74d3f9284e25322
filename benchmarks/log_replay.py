"""A raw replay of a synthetic log of 10 million frames, beside one of a quarter of that.

The emulated ECU takes part, and is scored against its 0.86 million recorded frames. It needs
1.2 GB of temporary files.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, rig_run

_ECU = "nominal+persistence"
"""It has no memory, so it answers the same in every round of the log."""
_ROUND_S, _ROUNDS = 1000, 48
_SCENARIO = """
source: long.log
dbc: pems
ecu_node: PEMS
checks:
  same: {kind: baseline, ignore: PemsStatus.State}  # it warms up only once
"""


def record_log(folder: Path) -> Path:
    """The bus during the first 1,000 s of the urban cycle: 210,000 frames."""
    rig, runs, path = [sys.executable, "-m", "rig"], folder / "runs", folder / "round.log"
    run = ["run", "udds", "--duration", str(_ROUND_S), "--ecu", _ECU, "--out", str(runs)]
    subprocess.run([*rig, *run], capture_output=True, check=False)  # its verdict does not matter
    export = ["export", str(next(runs.iterdir())), "--to", str(path)]
    subprocess.run([*rig, *export], capture_output=True, check=True)
    return path


def _repeat(source: Path, target: Path, rounds: int) -> int:
    lines = [line[1:].split(") ") for line in source.read_text().splitlines()]
    first_s = float(lines[0][0])
    text = "".join(f"(@{float(time) - first_s:010.6f}) {rest}\n" for time, rest in lines)
    with target.open("w") as file:
        for number in range(rounds):
            file.write(text.replace("@", str(1_700_000 + number)))
    return rounds * len(lines)


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source, scenario = record_log(folder), folder / "long.yaml"
        scenario.write_text(_SCENARIO)
        costs = []
        for rounds in (_ROUNDS // 4, _ROUNDS):
            frames = _repeat(source, folder / "long.log", rounds)
            costs.append(rig_run(str(scenario), "--ecu", _ECU))
    part, whole = costs
    detail = f"{frames:,} frames; a quarter of them take {part.peak_mb:.0f} MB"
    yield Figure("Log replay, peak memory", whole.peak_mb, "MB", detail, at_most=600)
    detail = f"{whole.wall_s:.0f} s against 4 x {part.wall_s:.0f} s"
    ratio = whole.wall_s / (4 * part.wall_s)
    yield Figure("Log replay, time", ratio, "x linear", detail, at_most=1.25)
