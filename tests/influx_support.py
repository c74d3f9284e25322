"""A real InfluxDB for tests, read with nothing but the standard library."""

import base64
import json
import math
import shutil
import socket
import ssl
import subprocess
import time
import urllib.parse
import urllib.request
from pathlib import Path

CONFIGURATION = """
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{rpc_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
{http}
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not (answer := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.05)
    return answer


class Influxd:
    def __init__(self, folder, http="", certificate=None):
        self.folder, self.port, self._http = Path(folder), free_port(), http
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.port}"
        self.login = None
        context = ssl.create_default_context(cafile=certificate)
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
        )

    def __enter__(self):
        if not shutil.which("influxd"):
            import pytest

            pytest.skip("influxd is not installed")
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / "influxdb.conf"
        ports = {"port": self.port, "rpc_port": free_port()}
        path.write_text(CONFIGURATION.format(folder=self.folder, http=self._http, **ports))
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                ["influxd", "run", "-config", path], stderr=log, stdout=log
            )
        wait_for(self._answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def series(self, statement, db="hilrig", method="GET"):
        asked = urllib.parse.urlencode({"q": statement, "db": db, "epoch": "ns"})
        (result,) = json.loads(self._open(f"/query?{asked}", method))["results"]
        if "database not found" in result.get("error", ""):
            return []
        assert "error" not in result, (statement, result["error"])
        return result.get("series", [])

    def rows(self, statement, db="hilrig"):
        """With the tags of its series, and without the fields that it does not have."""
        return [
            {k: v for k, v in zip(own["columns"], row, strict=True) if v is not None}
            | own.get("tags", {})
            for own in self.series(statement, db)
            for row in own.get("values", [])
        ]

    def execute(self, statement, db="hilrig"):
        self.series(statement, db, "POST")

    def write(self, lines, db="hilrig"):
        self.execute(f'CREATE DATABASE "{db}"')
        self._open(f"/write?db={db}", "POST", lines.encode())

    def dump(self, db="hilrig"):
        """All that comes from run folders."""
        names = "rig_signal rig_reference rig_sample rig_violation rig_bus rig_check rig_run"
        return {name: self.rows(f"SELECT * FROM {name} GROUP BY *", db) for name in names.split()}

    def _open(self, path, method, body=None):
        request = urllib.request.Request(self.url + path, body, method=method)
        if self.login:
            request.add_header("Authorization", f"Basic {base64.b64encode(self.login).decode()}")
        with self._opener.open(request, timeout=120) as response:
            return response.read()

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            self._open("/ping", "GET")
        except OSError:
            return False
        return True


def edit_manifest(result, **changes):
    path = Path(result["path"], "run.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


def sync(result, url, patience_s=60):
    """What `rig sync` does with one run, in this process."""
    from rig.mirrors.influx.points import FolderPoints
    from rig.mirrors.influx.reconcile import Reconciler
    from rig.mirrors.influx.sender import Patience, Sender
    from rig.mirrors.influx.server import Server
    from rig.mirrors.influx.settings import read_settings
    from rig.record.run import Run

    sender = Sender(Server(read_settings(url)), Patience(patience_s))
    return Reconciler(FolderPoints(Run(Path(result["path"]))), sender).run()


def decoded_by_cantools(result, origin_ns):
    """Every finite signal value of a run folder, read without the rig."""
    import cantools
    import pyarrow.parquet as pq

    database = cantools.database.load_file(next(Path(result["path"], "inputs").glob("*.dbc")))
    found = []
    for frame in pq.read_table(Path(result["path"], "frames.parquet")).to_pylist():
        if not frame["flags"] & 8:
            message = database.get_message_by_frame_id(frame["can_id"])
            values = message.decode(frame["data"][: frame["length"]], decode_choices=False)
            way = "received" if frame["flags"] & 4 else "sent"
            found += [
                (f"{message.name}.{name}", way, origin_ns + frame["time_ns"], value)
                for name, value in values.items()
                if math.isfinite(value)
            ]
    return sorted(found)


def signals_in(rows):
    return sorted((row["signal"], row["direction"], row["time"], row["value"]) for row in rows)
