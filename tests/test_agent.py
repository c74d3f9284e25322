"""`rig agent` and `rig submit`, on a real Mosquitto."""

# ruff: noqa: F811  (the imported fixtures)
import json
import shutil
from pathlib import Path

import psutil
import pytest
from influx_support import Influxd
from mqtt_support import PATIENCE_S, broker, spawn, wait_for  # noqa: F401
from support import FIXTURES, Doubler, cli, results, write

from rig.agent.station import read_station
from rig.errors import InputError

ROOT = "hilrig/v1/default"
AGENT = f"{ROOT}/agent"
QUICK = {"scenarios": ["quick.yaml"], "ecu": "doubler.py:Sound"}
GATED = {"scenarios": ["gated.yaml"], "ecu": "gated.py:Ecu"}


@pytest.fixture(autouse=True)
def _lab():
    """The gated ECU holds its run up until the file `go` exists."""
    shutil.copytree(FIXTURES / "doubler", "lab")
    for name in ("quick", "gated"):
        write(f"lab/{name}.yaml", f"extends: _base.yaml\nchecks:\n  it: {{{Doubler.DEADLINE}}}")
    write("lab/strict.yaml", "extends: quick.yaml\nchecks:\n  it: {deadline_s: 0.001}")
    write(
        "lab/gated.py",
        """
        import pathlib, time
        from doubler import Sound
        class Ecu(Sound):
            def beat(self, n, value):
                pathlib.Path("playing").touch()
                while not pathlib.Path("go").exists():
                    time.sleep(0.02)
                return super().beat(n, value)
        """,
    )


def status(job):
    return f"{ROOT}/jobs/{job}/status"


def send(watcher, job, payload, retain=False):
    watcher.publish(f"{ROOT}/jobs/{job}/request", payload, retain)


def runs():
    return [json.loads(path.read_text()) for path in sorted(Path("runs").glob("[!.]*/run.json"))]


def test_ci_gets_the_results_and_exit_status_of_rig_run(broker, spawn):
    url = ["--mqtt", broker.url]
    job = ["submit", "quick.yaml", "strict.yaml", "--ecu", "doubler.py:Sound", "--id", "7", *url]
    first = spawn(*job, "--json")
    watcher = broker.watch()
    watcher.first(f"{ROOT}/jobs/7/request")  # before any agent is there to hear it
    spawn("agent", "lab", *url)
    assert first.wait(PATIENCE_S) == 1
    got = [json.loads(line) for line in first.out().splitlines()]
    assert [(r["scenario"], r["verdict"]) for r in got] == [("quick", "pass"), ("strict", "fail")]
    assert got[1] == json.loads(Path(got[1]["path"], "result.json").read_text())
    assert watcher.first(status(7), state="finished")["exit_status"] == 1

    again = cli(*job)
    assert again.returncode == 1
    assert "FAIL strict against" in again.stdout
    other = cli("submit", "quick.yaml", "--id", "7", *url)
    assert (other.returncode, other.stdout) == (2, "")
    assert "that of another job" in other.stderr
    assert len(runs()) == 2


def test_jobs_run_on_the_agents_bench_and_go_to_its_servers(broker, spawn, tmp_path):
    with Influxd(tmp_path / "db") as server:
        bench = {"name": "hil 1", "mqtt": broker.url, "influx": server.url}
        bench |= {"buses": {"main": {"interface": "virtual", "channel": "a", "bitrate": 500_000}}}
        bench |= {"ready": {"when": "now"}, "reset": ["touch", str(tmp_path / "was reset")]}
        watcher = broker.watch()
        spawn("agent", "lab", "--bench", write("bench.yaml", json.dumps(bench)))
        options = "--bench", "hil 1", "--mqtt", broker.url, "--duration", 0.5, "--json"
        (result,) = results(cli("submit", "quick.yaml", *options))
        (stored,) = server.rows("SELECT * FROM rig_run")
    assert (result["clock"], result["frames"]["received"]) == ("real", 0)  # nothing is on that bus
    assert Path("was reset").exists()
    published = watcher.first("hilrig/v1/hil%201/runs/+/verdict")
    assert (stored["bench"], stored["run"]) == ("hil 1", published["run"])
    assert stored["verdict"] == published["verdict"] == result["verdict"] != "pass"


def test_a_mistake_in_the_bench_stops_the_agent_before_any_job():
    bench = "buses: {main: {interface: virtual, channel: a, bitrate: 500000}}\n"
    with pytest.raises(InputError, match="there is no broker"):
        read_station(str(write("b.yaml", bench)), None, None)
    with pytest.raises(InputError, match=r"b.yaml:2: influx: .*write it like"):
        read_station(str(write("b.yaml", f"{bench}influx: db:8086")), "mqtt://127.0.0.1", None)


def test_bad_messages_are_answered_and_the_agent_goes_on(broker, spawn):
    watcher = broker.watch()
    send(watcher, "old", QUICK, retain=True)
    spawn("agent", "lab", "--mqtt", broker.url)
    watcher.first(AGENT, state="idle")
    for _ in range(25):
        send(watcher, "huge", b" " * 2**20)
    send(watcher, "large", b" " * 2**15)
    send(watcher, "junk", b"\xff{")
    send(watcher, "kept", QUICK, retain=True)
    send(watcher, "a b", QUICK)
    send(watcher, "outside", {"scenarios": ["../lab/quick.yaml"]})
    watcher.publish(f"{ROOT}/jobs/nobody/abort", b"")
    causes = {
        "old": "retained",
        "large": "the limit is",
        "junk": "not JSON",
        "kept": "retained",
        "a b": "ID 'a b' cannot be used",
        "outside": "is refused",
    }
    for job, cause in causes.items():
        assert cause in watcher.first(status(job), state="rejected", exit_status=2)["cause"]
    write("lab/typo.yaml", "hilrig: 1\nsead: 1\nextends: quick.yaml")
    mended = cli("submit", "typo.yaml", "--id", "junk", "--mqtt", broker.url)
    assert mended.returncode == 2
    assert "typo.yaml:2" in mended.stderr
    assert runs() == []


def test_jobs_wait_their_turn_and_a_cancelled_ci_job_aborts_its_run(broker, spawn):
    watcher = broker.watch()
    agent = spawn("agent", "lab", "--mqtt", broker.url)
    job = ["gated.yaml", "--ecu", "gated.py:Ecu", "--id", "first", "--mqtt", broker.url]
    first = spawn("submit", *job, "--json")
    wait_for(Path("playing").exists)
    for name in ("second", "second", "third"):
        send(watcher, name, QUICK)
    watcher.first(AGENT, state="busy", job="first", queued=["second", "third"])
    watcher.publish(f"{ROOT}/jobs/third/abort", b"")
    watcher.first(status("third"), state="aborted", exit_status=3, results=0)
    assert not watcher.all(status("second"), state="running")

    first.terminate()
    assert first.wait(PATIENCE_S) == 3
    assert "interrupted" in json.loads(first.out())["cause"]
    watcher.first(status("first"), state="aborted", cause="aborted on request")
    watcher.first(status("second"), state="finished", verdict="pass", exit_status=0)
    agent.terminate()
    assert agent.wait(PATIENCE_S) == 0
    watcher.first(AGENT, state="offline")
    assert [run["state"] for run in runs()] == ["interrupted", "complete"]


def test_a_job_runs_once_although_the_agent_is_killed(broker, spawn):
    watcher = broker.watch()
    agent = spawn("agent", "lab", "--mqtt", broker.url)
    watcher.first(AGENT, state="idle")
    send(watcher, "cut", GATED)
    send(watcher, "waits", QUICK)
    watcher.first(status("waits"), state="queued")
    wait_for(Path("playing").exists)
    (job,) = psutil.Process(agent.pid).children()
    agent.kill()
    watcher.first(AGENT, state="lost")
    send(watcher, "cut", GATED)
    send(watcher, "meanwhile", {"scenarios": ["missing.yaml"]})

    spawn("agent", "lab", "--mqtt", broker.url)
    watcher.first(status("cut"), state="aborted", verdict="inconclusive", results=1)
    watcher.first(status("meanwhile"), state="rejected")
    watcher.first(status("waits"), state="finished", verdict="pass")
    assert not job.is_running() or job.status() == psutil.STATUS_ZOMBIE
    send(watcher, "waits", QUICK)
    wait_for(lambda: len(watcher.all(status("waits"), state="finished")) == 2)
    assert [run["state"] for run in runs()] == ["interrupted", "complete"]


def test_the_verdict_of_a_job_arrives_although_the_broker_restarts(broker, spawn):
    spawn("agent", "lab", "--mqtt", broker.url)
    job = spawn("submit", "gated.yaml", "--ecu", "gated.py:Ecu", "--mqtt", broker.url, "--json")
    wait_for(Path("playing").exists)
    broker.kill()
    Path("go").touch()
    wait_for(lambda: list(Path("runs").glob("*/result.json")))
    broker.start()
    assert job.wait(PATIENCE_S) == 0
    assert json.loads(job.out())["verdict"] == "pass"
    assert len(runs()) == 1


def test_a_bench_has_one_agent(broker, spawn):
    watcher = broker.watch()
    spawn("agent", "lab", "--mqtt", broker.url)
    first = watcher.first(AGENT, state="idle")
    same = spawn("agent", "lab", "--mqtt", broker.url)
    other = spawn("agent", "lab", "--mqtt", broker.url, "--out", "elsewhere")
    assert (same.wait(PATIENCE_S), other.wait(PATIENCE_S)) == (2, 2)
    assert "another agent serves" in same.err()
    assert "already serves" in other.err()
    watcher.first(AGENT, state="offline")
    wait_for(lambda: watcher.all(AGENT)[-1] == first)


def test_a_job_that_nobody_takes_is_an_error(broker):
    job = cli("submit", "quick.yaml", "--bench", "lab/2", "--timeout", 1, "--mqtt", broker.url)
    assert job.returncode == 2
    assert "has no verdict" in job.stderr
