"""A campaign on a real Dask scheduler, with two worker processes on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from campaign_support import HOLD, WRONG, by_trip, holder, project, start, summary, trips_before
from fleet_support import command
from support import write

from rig.crew.parcel import pack_inputs, renamed, unpack

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as running:

        def dask(*arguments):
            words = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--scheduler-file",
                "s.json",
                *LOOPBACK,
            ]
            process = running.enter_context(subprocess.Popen(words, cwd=folder))
            running.callback(process.kill)
            return process

        scheduler = dask("scheduler", "--port", "0")
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        workers = [dask("worker", *options) for _ in range(2)]
        while not ((folder / "s.json").exists() and "}" in (folder / "s.json").read_text()):
            assert scheduler.poll() is None
            time.sleep(0.05)
        yield json.loads((folder / "s.json").read_text())["address"], workers, folder


def essence(found):
    return {name: own | {"path": "", "report": ""} for name, own in found.items()}


def test_the_verdicts_are_the_local_ones_though_a_worker_is_killed(doubler, cluster, capsys):
    address, workers, folder = cluster
    levels = {"van": [1, HOLD, 3], "car": [4, WRONG, 6]}
    trips = {f"{v}{k}.csv": (v, 9 - k, own) for v in levels for k, own in enumerate(levels[v])}
    arguments = project(doubler, trips)
    remote = start([*arguments, "--scheduler", address, "--out", "remote"])
    victim = holder(remote)
    assert victim in [worker.pid for worker in workers]
    os.kill(victim, signal.SIGKILL)
    write("go", "")
    found = by_trip(remote.communicate(timeout=120)[0])
    assert command(*arguments) == remote.returncode == 1
    assert essence(found) == essence(by_trip(capsys.readouterr().out))
    assert [trips_before(found[f"van{k}.csv"]) for k in range(3)] == [2, 1, 0]
    assert {row["trip"]: row["lost_workers"] for row in summary("remote")[1]}["van1.csv"] == "1"
    for name in ("scenario.yaml", "run.json", "report.html"):
        assert str(folder) not in Path(found["van1.csv"]["path"], name).read_text()
    assert command("score", found["van1.csv"]["path"]) == 0


def test_a_task_runs_from_its_parcel_when_the_coordinators_files_are_gone(doubler, monkeypatch):
    from rig.crew.tasks import run, run_task
    from rig.preparation import Options
    from rig.scenario.load import load_scenario

    home = Path("home").resolve()
    shutil.copytree(Path.cwd(), home, ignore=shutil.ignore_patterns("home"))
    monkeypatch.chdir(home)
    doubler.folder = home
    project(doubler, {"a.csv": ("van", 1, 1)})
    write("table.csv", "2")
    write(
        "lookup/__init__.py", "from pathlib import Path\nread = lambda n: int(Path(n).read_text())"
    )
    text = "import lookup\nclass Times:\n def __init__(s, file): s.k = lookup.read(file)\n"
    write("times.py", text + " def step(s, level): return s.k * level")
    keys = {"references": {"twice": {"predictor": "times:Times", "options": {"file": "table.csv"}}}}
    options = Options("trips/a.csv", "adaptive:Ecu")
    task = run_task(load_scenario(Path("s.yaml"), keys=keys), options)
    archive, places = pack_inputs(task)
    monkeypatch.chdir(home.parent)
    shutil.rmtree(home)
    unpack(archive, Path("worker"))
    copies = {name: str(Path("worker", place).resolve()) for name, place in places.items()}
    assert run(renamed(task, copies.get), Path("out"), lambda _: None)["verdict"] == "pass"
