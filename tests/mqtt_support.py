"""A real Mosquitto on loopback, and a plain paho client that watches it."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import paho.mqtt.client as paho
import pytest
from support import RIG

PATIENCE_S = 90


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


class Mosquitto:
    """It keeps nothing on disk, so a restart loses retained messages and sessions."""

    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._process = None
        self._watchers = []

    def start(self, *settings):
        lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", "allow_anonymous true"]
        lines += [f"listener {self.port} 127.0.0.1", *settings]
        config = self.folder / "mosquitto.conf"
        config.write_text("\n".join(lines) + "\n")
        with (self.folder / "mosquitto.log").open("a") as log:
            self._process = subprocess.Popen([program("mosquitto"), "-c", config], stderr=log)
        wait_for(self._is_listening)
        return self

    def _is_listening(self):
        assert self._process.poll() is None, (self.folder / "mosquitto.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def restart(self, *settings):
        self.kill()
        self.start(*settings)

    def watch(self, login=None):
        self._watchers.append(Watcher(self.port, login))
        return self._watchers[-1]

    def close(self):
        self.kill()
        for watcher in self._watchers:
            watcher.close()


@dataclass
class Seen:
    topic: str
    payload: bytes
    is_retained: bool


class Watcher:
    """Sees every topic, until the broker goes."""

    def __init__(self, port, login):
        self.seen = []
        subscribed = []
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False
        )
        if login:
            client.username_pw_set(*login)
        client.on_message = lambda _, __, m: self.seen.append(Seen(m.topic, m.payload, m.retain))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", port)
        client.subscribe("#", qos=1)
        client.loop_start()
        wait_for(lambda: subscribed)

    def all(self, pattern, **fields):
        """The payloads so far on the topics that match, which have these values."""
        matching = (m for m in list(self.seen) if paho.topic_matches_sub(pattern, m.topic))
        payloads = (json.loads(message.payload) for message in matching)
        return [payload for payload in payloads if fields.items() <= payload.items()]

    def first(self, pattern, **fields):
        return wait_for(lambda: self.all(pattern, **fields))[0]

    def publish(self, topic, payload, retain=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        self._client.publish(topic, data, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


@pytest.fixture
def broker(tmp_path_factory, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("HILRIG_MQTT_", "INFLUX"))]:
        monkeypatch.delenv(name)
    server = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    yield server.start()
    server.close()


@pytest.fixture
def spawn():
    """Starts `rig` in the background, with its output in files. Whatever is left is killed."""
    started = []

    def start(*arguments):
        out, err = (Path(f"rig-{len(started)}.{name}").resolve() for name in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            process = subprocess.Popen([*RIG, *map(str, arguments)], stdout=stdout, stderr=stderr)
        process.out, process.err = out.read_text, err.read_text
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()
