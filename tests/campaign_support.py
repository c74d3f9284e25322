"""Small campaigns on the doubler, whose trips tell its ECU how to behave."""

import csv
import json
import subprocess
import time
from pathlib import Path

from support import RIG, Doubler, write

CRASH, WRONG, HOLD = 77, 88, 99
"""A trip at such a level makes the ECU's process die, answer wrongly, or wait for the file go."""

_ECU = """
    import os, pathlib, time
    from doubler import Sound, Twice

    class Counts:
        trips = 0
        def save_memory(self):
            return self.trips + 1
        def restore_memory(self, memory):
            self.trips = memory

    class Reference(Counts, Twice):
        def step(self, level):
            return 2 * level + 1000 * self.trips

    class Ecu(Counts, Sound):
        def answers(self, n, number, value):
            if self.level == 77:
                os._exit(9)
            if self.level == 99 and not pathlib.Path(HERE, "go").exists():
                pathlib.Path(HERE, "holding").write_text(str(os.getppid()))
                while not pathlib.Path(HERE, "go").exists():
                    time.sleep(0.02)
            return [(10, number, value + 1000 * self.trips + 5 * (self.level == 88) * (n % 2))]
"""


def project(doubler, trips):
    """`trips` has each file's vehicle, day and level. Returns the arguments of `rig run`."""
    write("adaptive.py", f"{_ECU}\n    HERE = {str(Path.cwd())!r}\n")
    doubler.scenario(Doubler.DEVIATION, "references: {twice: {predictor: 'adaptive.py:Reference'}}")
    for name, (vehicle, day, level) in trips.items():
        rows = "".join(f"{vehicle},2024-05-{day:02} 08:00:0{s},{level}\n" for s in range(2))
        write(f"trips/{name}", f"vehicle,time,level [m]\n{rows}")
    return ["run", "s.yaml", "--source", "trips", "--ecu", "adaptive.py:Ecu", "--json"]


def start(arguments):
    command = [*RIG, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def holder(process):
    """Waits for a trip to hold, and gives the ID of the process that started its worker."""
    while not (Path("holding").exists() and Path("holding").read_text()):
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)
    return int(Path("holding").read_text())


def by_trip(printed):
    found = [json.loads(line) for line in printed.splitlines()]
    assert len(found) == len({result["trip"] for result in found})
    return {result["trip"]: result for result in found}


def trips_before(result):
    """As the ECU counted them."""
    return json.loads(Path(result["path"], "memory/after/ecu.json").read_text()) - 1


def summary(out="runs"):
    (folder,) = Path(out).glob("*-campaign-*")
    with (folder / "trips.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    return json.loads((folder / "campaign.json").read_text()), rows
