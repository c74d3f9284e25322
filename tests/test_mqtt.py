"""A run's topics, on a real Mosquitto."""

# ruff: noqa: F811  (the imported fixtures)
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from mqtt_support import PATIENCE_S, broker, program, spawn, wait_for  # noqa: F401
from support import FIXTURES, Doubler, cli, results, write

from rig.errors import InputError
from rig.mirrors.mqtt import open_mirror
from rig.mirrors.mqtt.broker import read_broker
from rig.mirrors.mqtt.topics import Topics
from rig.record.layout import Layout

RUN = "hilrig/v1/default/runs/+"
STORED = FIXTURES / "runs" / "format-1-finished"
LOGIN = ("bench", "p@ss wörd")


def publish_stored(url, **changes):
    mirror = open_mirror(url)
    mirror.start(Layout(STORED))
    return mirror.finish(json.loads((STORED / "result.json").read_text()) | changes)


def endless(doubler):
    """A real-clock run in which replies 2 to 4 are wrong."""
    scenario = doubler.scenario(Doubler.DEVIATION, "source: long.csv")
    write("long.csv", "time_s,level [m]\n0,1\n600,1")
    ecu = doubler.ecu(answers="[(10, number, value + 7 * (2 <= n <= 4))]")
    return ["run", scenario, "--ecu", ecu, "--clock", "real", "--json"]


def test_violations_come_live_and_the_verdict_survives_restarts(broker, spawn, doubler):
    watcher = broker.watch()
    run = spawn(*endless(doubler), "--mqtt", broker.url)
    running = watcher.first(f"{RUN}/state", state="running", scenario="s", clock="real")
    watcher.first(f"{RUN}/violations", check="it", kind="deviation", total=3)
    assert watcher.all(f"{RUN}/violations")[0]["first_s"] == pytest.approx(0.25, abs=0.06)
    wait_for(lambda: any(p["played_s"] > 0.4 for p in watcher.all(f"{RUN}/progress")))

    broker.restart()
    assert broker.watch().first(f"{RUN}/state") == running
    broker.kill()
    run.terminate()
    wait_for(lambda: list(Path("runs").glob("*/result.json")))
    broker.start()
    assert run.wait(PATIENCE_S) == 1
    assert "MQTT" not in run.err()
    late = broker.watch()
    names = {"bench": "default", "run": running["run"]}
    assert late.first(f"{RUN}/verdict") == json.loads(run.out()) | names
    assert late.first(f"{RUN}/state") == running | {"state": "finished", "verdict": "fail"}


def test_a_killed_rig_leaves_its_will_and_no_process(broker, spawn, doubler):
    watcher = broker.watch()
    run = spawn(*endless(doubler), "--mqtt", broker.url)
    watcher.first(f"{RUN}/progress")
    children = psutil.Process(run.pid).children()
    (publisher,) = [child for child in children if "mqtt" in child.cmdline()[-1]]
    niceness = [os.getpriority(os.PRIO_PROCESS, thread.id) for thread in publisher.threads()]
    assert max(niceness) >= min(os.nice(0) + 10, 19)
    run.send_signal(signal.SIGKILL)
    watcher.first(f"{RUN}/state", state="lost", verdict=None)
    assert broker.watch().first(f"{RUN}/state")["state"] == "lost"
    wait_for(lambda: not publisher.is_running() or publisher.status() == psutil.STATUS_ZOMBIE)


def test_a_dead_broker_changes_no_verdict_and_the_summary_says_so(broker, doubler):
    broker.kill()
    scenario = doubler.scenario(Doubler.DEADLINE)
    run = cli("run", scenario, "--ecu", doubler.ecu(), "--mqtt", broker.url, "--json")
    assert (run.returncode, results(run)[0]["verdict"]) == (0, "pass")
    assert f"the verdict among them, did not reach {broker.url}" in run.stderr


def test_what_only_scoring_finds_comes_before_the_verdict(broker):
    watcher = broker.watch()
    assert publish_stored(f"{broker.url}/site/lab%202/", lateness_us=float("nan")) == []
    run = "site/lab 2/v1/default/runs/+"
    watcher.first(f"{run}/state", state="finished")
    leaves = [seen.topic.rpartition("/")[2] for seen in watcher.seen]
    assert leaves[-3:] == ["violations", "verdict", "state"]
    assert len(watcher.all(f"{run}/violations", check="limits", count=4, total=4)) == 1
    assert watcher.first(f"{run}/verdict")["lateness_us"] is None


def test_what_the_broker_refuses_is_not_taken_for_sent(broker):
    rules = write("rules", "topic readwrite hilrig/v1/+/runs/+/state\n")
    broker.restart(f"acl_file {rules}")
    (warning,) = publish_stored(broker.url)
    assert "the verdict among them" in warning
    assert warning.endswith("Not authorized")
    broker.restart("max_packet_size 1000")
    (warning,) = publish_stored(broker.url)
    assert warning.endswith("larger than the broker's limit of 1000 bytes")
    broker.watch().first(f"{RUN}/state", state="finished", verdict="fail")


def certificate(name, *extra):
    command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
    files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
    run = [program("openssl"), *command.split(), *files, *extra]
    subprocess.run(run, check=True, capture_output=True)
    return Path(f"{name}.pem").resolve(), Path(f"{name}.key").resolve()


def test_password_and_tls(broker, monkeypatch, spawn):
    server, server_key = certificate("server", "-addext", "subjectAltName=IP:127.0.0.1")
    client, client_key = certificate("client")
    passwords = write("passwords", "")
    subprocess.run([program("mosquitto_passwd"), "-b", passwords, *LOGIN], check=True)
    settings = [f"cafile {client}", f"certfile {server}", f"keyfile {server_key}"]
    settings += ["require_certificate true", "allow_anonymous false", f"password_file {passwords}"]
    broker.restart(*settings)
    url = broker.url.replace("mqtt", "mqtts")
    variables = {"USERNAME": LOGIN[0], "PASSWORD": "wrong", "CERT_FILE": client}
    for name, value in (variables | {"KEY_FILE": client_key}).items():
        monkeypatch.setenv(f"HILRIG_MQTT_{name}", str(value))
    assert "certificate is not trusted" in publish_stored(url)[0]
    monkeypatch.setenv("HILRIG_MQTT_CA_FILE", str(server))
    assert "mqtt:// or mqtts://" in publish_stored(broker.url)[0]
    assert "the login was refused" in publish_stored(url)[0]
    shutil.copytree(FIXTURES / "doubler", "lab")
    write("lab/s.yaml", f"extends: _base.yaml\nchecks: {{it: {{{Doubler.DEADLINE}}}}}")
    refused = cli("agent", "lab", "--mqtt", url)
    assert refused.returncode == 2
    assert "check HILRIG_MQTT_USERNAME and HILRIG_MQTT_PASSWORD" in refused.stderr

    monkeypatch.setenv("HILRIG_MQTT_PASSWORD", LOGIN[1])
    spawn("agent", "lab", "--mqtt", url)
    job = cli("submit", "s.yaml", "--ecu", "doubler.py:Sound", "--mqtt", url, "--json")
    assert (job.returncode, results(job)[0]["warnings"]) == (0, [])
    files = [path for path in Path("runs").rglob("*") if path.is_file()]
    assert not [path for path in files if b"p@ss" in path.read_bytes()]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("", "cannot be used"),
        ("localhost:1883", "cannot be used"),
        ("http://localhost", "cannot be used"),
        ("mqtt://localhost:99999", "cannot be used"),
        ("mqtt://local..host", "cannot be used"),
        ("mqtt://localhost/a/+", "wildcard"),
        ("mqtt://localhost/a%00", "control character"),
        ("mqtt://localhost/$SYS", "must not start with"),
        ("mqtt://me:secret@localhost", "HILRIG_MQTT_PASSWORD"),
        ("mqtt://localhost?password=secret", "must not hold"),
    ],
)
def test_a_bad_url_is_refused_without_its_secret(url, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        open_mirror(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("PASSWORD", "USERNAME is not"),
        ("KEY_FILE", "CERT_FILE is not"),
        ("CA_FILE", "holds no certificate"),
        ("CERT_FILE", "PEM certificate"),
    ],
)
def test_half_a_login_is_refused(monkeypatch, name, cause):
    monkeypatch.setenv(f"HILRIG_MQTT_{name}", str(write("junk", "junk")))
    with pytest.raises(InputError, match=cause):
        open_mirror("mqtts://localhost")


def test_a_name_is_one_topic_level():
    topics = Topics(read_broker("mqtt://localhost"), "Prüfstand 2/#+\n")
    assert topics.agent == "hilrig/v1/Prüfstand%202%2F%23%2B%0A/agent"
    assert open_mirror(None) is open_mirror("off") is None


def test_injected_faults_are_published(broker, doubler):
    fault = "faults: {gap: {kind: drop, messages: Ask, from_s: 1, to_s: 1.5}}"
    run = cli(
        "run", doubler.scenario(Doubler.CYCLE, fault), "--ecu", doubler.ecu(), "--mqtt", broker.url
    )
    assert run.returncode == 0, run.stderr
    (published,) = broker.watch().first(f"{RUN}/faults")["faults"]
    assert (published["name"], published["frames"], published["windows_s"]) == (
        "gap",
        5,
        [[1, 1.5]],
    )
