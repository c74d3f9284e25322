"""Real processes. Nothing here asserts how punctual the host is: only who gets the blame."""

import json
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import can
import psutil
import pyarrow.parquet as pq
import pytest
from support import RIG, Doubler, checks_of, frames_of, write

import rig
from rig.play.loopback import Disconnected, LoopbackBus


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Live:
    """A `rig run` that has played for a while."""

    def __init__(self, *arguments):
        command = [*RIG, "run", "--json", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        wait_for(
            lambda: any(p.stat().st_size > 12_000 for p in Path().glob("runs/*/frames.journal"))
        )
        self.folder = next(Path("runs").iterdir())
        self.children = psutil.Process(self.process.pid).children(recursive=True)

    def child(self, module):
        return next(child for child in self.children if child.cmdline()[-1].endswith(module))

    def finish(self):
        printed = self.process.communicate(timeout=90)[0]
        wait_for(lambda: all(map(is_gone, self.children)))
        return self.process.returncode, json.loads(printed) if printed else None


@pytest.fixture
def start():
    started = []
    yield lambda *arguments: started.append(Live(*arguments)) or started[-1]
    for live in started:
        live.process.kill()
        for child in live.children:
            with suppress(psutil.NoSuchProcess):
                child.kill()


def sent(result):
    frames = frames_of(result)
    return [(f["planned_ns"], f["can_id"], f["flags"], f["data"]) for f in frames if f["flags"] < 4]


@pytest.mark.parametrize("scenario", ["hills", "udds-fd"])
def test_both_clocks_send_the_same_frames_and_none_is_lost(scenario):
    real = rig.run_scenario(scenario, clock="real", duration_s=3)
    assert real["verdict"] in ("pass", "inconclusive")
    assert (real["cause"], real["frames"]["lost"]) == (None, 0)
    assert checks_of(real)["speed_deviation"]["samples"] == 30
    assert sent(real) == sent(rig.run_scenario(scenario, duration_s=3))
    assert all(frame["time_ns"] >= frame["planned_ns"] for frame in frames_of(real))
    assert psutil.Process().children() == []


def test_a_slow_ecu_fails(doubler):
    result = doubler.run(
        Doubler.DEADLINE, "duration_s: 3", "real", answers="[(400, number, value)]"
    )
    assert result["verdict"] == "fail"


def test_a_slow_reference_that_prints_skips_no_sample(doubler):
    source = """
        import time

        class Slow:
            def step(self, level):
                print("thinking")
                time.sleep(0.15)
                return 2 * level
    """
    write("slow.py", source)
    extra = "duration_s: 2\nreferences: {twice: {predictor: 'slow.py:Slow'}}"
    result = doubler.run(Doubler.DEVIATION, extra, "real")
    outputs = pq.read_table(Path(result["path"]) / "references" / "twice.parquet")
    assert outputs["output_1"].to_pylist() == list(range(0, 40, 2))


def test_a_crash_of_the_ecus_code_is_a_failure_with_its_cause(doubler):
    result = doubler.run(Doubler.DEADLINE, "", "real", answers="[(10, number, 0 / (n - 5))]")
    assert result["verdict"] == "fail"
    assert "ZeroDivisionError" in result["cause"]


@pytest.mark.parametrize("module", ["player", "ecu_host"])
def test_a_paused_process_is_not_the_ecus_fault(start, module):
    live = start("udds", "--clock", "real", "--duration", 6)
    live.child(module).suspend()
    time.sleep(1.3)
    live.child(module).resume()
    status, result = live.finish()
    assert (status, result["frames"]["lost"]) == (3, 0)
    assert checks_of(result)["status_cycle_time"]["verdict"] == "inconclusive"


def test_a_pause_that_outlasts_the_run_is_not_the_ecus_fault(start):
    live = start("udds", "--clock", "real")
    live.child("ecu_host").suspend()
    time.sleep(1.3)
    live.process.send_signal(signal.SIGINT)
    status, result = live.finish()
    assert (status, checks_of(result)["status_cycle_time"]["violations"] > 0) == (3, True)


@pytest.mark.parametrize(
    ("module", "role"),
    [("player", "the player"), ("ecu_host", "the emulated ECU"), ("worker", "the reference")],
)
def test_a_dead_child_ends_the_run_with_its_cause(start, module, role):
    live = start("udds", "--clock", "real")
    live.child(module).kill()
    status, result = live.finish()
    assert (status, result["verdict"]) == (2, "error")
    assert role in result["cause"]
    assert "killed by signal 9" in result["cause"]


@pytest.mark.parametrize("clock", ["real", "virtual"])
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_scores_as_far_as_it_got_and_leaves_no_child(start, clock, how):
    write(
        "long.csv",
        "time_s,speed_mps\n0,0\n50000,20\n" if clock == "virtual" else "t_s,mps\n0,0\n99,9",
    )
    live = start("udds", "--clock", clock, "--source", "long.csv")
    assert len(live.children) == (4 if clock == "real" else 0)
    live.process.send_signal(how)
    status, printed = live.finish()
    scored = rig.score_run(live.folder)
    assert (status, printed) == ((-9, None) if how == signal.SIGKILL else (3, scored))
    assert {check["verdict"] for check in scored["checks"]} == {"inconclusive"}
    assert scored["verdict"] == "inconclusive"
    assert checks_of(scored)["speed_deadline"]["samples"] >= 1


def test_a_failure_before_the_kill_stays_a_failure(start):
    write("long.csv", "time_s,speed_mps\n0,0\n50000,20\n")
    live = start("udds", "--ecu", "slow", "--source", "long.csv")
    live.process.kill()
    live.finish()
    assert rig.score_run(live.folder)["verdict"] == "fail"


def test_the_loopback_bus_refuses_frames_when_full_and_garbles_none():
    with socket.create_server(("127.0.0.1", 0)) as server:
        near = socket.create_connection(server.getsockname())
        near.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        receiver = LoopbackBus.accept(server, near.getsockname()[1])
    taken = 0
    with receiver:
        with LoopbackBus(near) as sender, suppress(can.CanOperationError):
            while taken < 10**6:
                sender.send(can.Message(arbitration_id=taken, data=bytes(64), is_fd=True))
                taken += 1
        ids = []
        with suppress(Disconnected):
            while True:
                ids.append(receiver.recv(5).arbitration_id)
    assert taken < 10**6
    assert ids in (list(range(taken)), list(range(taken - 1)))  # one may be left in the queue
