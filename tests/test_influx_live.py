"""`rig run --influx` on a real InfluxDB, while the server, the mirror or the rig is killed."""

import json
import math
import os
import re
import shlex
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from dashboard_support import expanded, queries
from influx_support import Influxd, decoded_by_cantools, signals_in, sync, wait_for
from support import RIG, Doubler, cli, write

# The run stands still at 400 s while the gate is shut, so "mid-run" is certain on any machine.
# The folder then holds its first 321 s, without the reply that takes from 317 to 322 s.
GATED = """
import time
from pathlib import Path
from doubler import Sound
class Ecu(Sound):
    def answers(self, n, number, value):
        while n == 400 and Path("gate").exists():
            time.sleep(0.01)
        return [(5000 if n == 317 else 10, number, value + (n == 7))]
    def pause_ms(self, n):
        return 1000
"""


@pytest.fixture
def server(tmp_path):
    with Influxd(tmp_path / "db") as running:
        yield running


@contextmanager
def playing(*arguments):
    command = [*RIG, "run", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def result_of(process):
    return json.loads(process.communicate(timeout=300)[0])


def worker_of(process):
    children = psutil.Process(process.pid).children()
    (worker,) = [own for own in children if "rig.mirrors.influx.worker" in own.cmdline()]
    return worker


def count(server, measurement):
    return len(server.rows(f"SELECT * FROM {measurement}"))


def let_play(journal_bytes):
    def size():
        try:
            return next(Path("runs").glob("*/frames.journal")).stat().st_size
        except (StopIteration, FileNotFoundError):
            return math.inf  # the run is over

    wanted = size() + journal_bytes
    wait_for(lambda: size() >= wanted)


def test_influxdb_is_killed_and_restarted_in_mid_run_and_ends_with_exactly_the_points(
    server, doubler
):
    write("long.csv", "time_s,level [m]\n0,0\n600,60\n")
    scenario = doubler.scenario(
        Doubler.DEADLINE, f"  value: {{{Doubler.DEVIATION}}}\nsource: long.csv"
    )
    ecu = doubler.ecu(answers="[(10, number, value + (n % 10 == 7))]")
    options = "--ecu", ecu, "--clock", "real", "--duration", 7, "--influx", server.url
    with playing(scenario, *options) as process:
        wait_for(lambda: count(server, "rig_violation"))
        announced, live = server.rows("SELECT * FROM rig_run"), server.dump()
        server.process.send_signal(signal.SIGSTOP)  # first it hangs, with a write under way
        let_play(1000)
        server.kill()
        let_play(1000)
        server.start()
        result = result_of(process)
    assert [row["verdict"] for row in announced] == ["running"]
    assert result["warnings"] == []
    held = server.dump()
    origin_ns = json.loads(Path(result["path"], "run.json").read_bytes())["origin_ns"]
    assert signals_in(held["rig_signal"]) == decoded_by_cantools(result, origin_ns)
    assert all(row in held["rig_sample"] for row in live["rig_sample"])
    assert held["rig_run"][0]["verdict"] == result["verdict"] != "pass"
    sync(result, f"{server.url}?db=afresh")
    held["rig_violation"] = [row for row in held["rig_violation"] if row["violations"]]
    assert held == server.dump("afresh")
    panel = expanded(queries("health")["Mirror lag A"]["query"], origin_ns // 10**9)
    lags_s = [row["lag"] for row in server.rows(panel)]
    assert 0 < min(lags_s) <= max(lags_s) < 300


@contextmanager
def at_the_gate(doubler, server):
    write("long.csv", "time_s,level [m]\n0,0\n420,42\n")
    write("gated.py", GATED)
    write("gate", "")
    extra = "source: long.csv\nmessages: {Ask: {period_s: 1}, Input: {period_s: 0.02}}"
    scenario = doubler.scenario(Doubler.DEVIATION, extra)
    with playing(scenario, "--ecu", "gated.py:Ecu", "--influx", server.url) as process:
        wait_for(lambda: statuses(server) == ["provisional"] * 2)
        yield process


def statuses(server):
    return [row["status"] for row in server.rows("SELECT * FROM rig_violation")]


def test_the_last_word_withdraws_a_violation_and_replaces_what_the_server_lost(server, doubler):
    with at_the_gate(doubler, server) as process:
        wait_for(lambda: server.rows("SELECT * FROM rig_signal LIMIT 1"))
        server.execute("DELETE FROM rig_signal")
        Path("gate").unlink()
        result = result_of(process)
    assert (result["warnings"], result["checks"][0]["violations"]) == ([], 1)
    assert statuses(server) == ["blamed", "withdrawn"]
    (counted,) = server.rows("SELECT count(value) FROM rig_signal")
    assert counted["count"] == 420 * (50 + 1 + 2 + 1)


def test_a_dead_mirror_changes_no_verdict_and_the_summary_gives_the_mend(server, doubler):
    with at_the_gate(doubler, server) as process:
        worker_of(process).kill()
        Path("gate").unlink()
        result = result_of(process)
    assert (result["verdict"], process.returncode) == ("fail", 1)
    (warning,) = result["warnings"]
    mended = cli(*shlex.split(warning.partition("send it with: rig ")[2]))
    assert re.search(r"InfluxDB has all [\d,]+ points", mended.stdout)
    assert statuses(server) == ["blamed", "withdrawn"]


def test_the_mirror_has_low_priority_and_ends_with_a_killed_rig(server, doubler):
    with at_the_gate(doubler, server) as process:
        worker = worker_of(process)
        niceness = [os.getpriority(os.PRIO_PROCESS, thread.id) for thread in worker.threads()]
        assert max(niceness) == min(os.nice(0) + 10, 19)
        process.kill()
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)


def test_a_server_that_stays_down_is_reported_with_the_count(server, doubler, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", "s3cret")
    server.kill()
    scenario = doubler.scenario(Doubler.RANGE)
    with playing(scenario, "--ecu", doubler.ecu(), "--influx", server.url) as process:
        result = result_of(process)
    assert (result["verdict"], process.returncode) == ("pass", 0)
    # 250 signal values, 50 steps of the reference, 50 samples, 5 seconds, a check and a run.
    assert re.match(
        "up to 357 of 357 points are not in .*Connection refused", result["warnings"][0]
    )
    assert not any(b"s3cret" in path.read_bytes() for path in Path("runs").glob("*/*.*"))
