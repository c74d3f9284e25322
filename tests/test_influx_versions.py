"""InfluxDB 2.x and 3 and servers in trouble, as stand-ins that answer as their manuals say."""

import gzip
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from rig.mirrors.influx.lines import Points
from rig.mirrors.influx.sender import BATCH_POINTS, GaveUp, Patience, Sender
from rig.mirrors.influx.server import Server
from rig.mirrors.influx.settings import Settings

OK = 204, {}, ""


@contextmanager
def stand_in(answer=lambda path, lines: OK, version="v2.7.11", **settings):
    """Gives a sender, and each write's time, path, authorisation, lines and status."""
    writes = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.reply(204, {"X-Influxdb-Version": version} if version else {}, "")

        def do_POST(self):
            assert self.headers["Content-Encoding"] == "gzip"
            body = gzip.decompress(self.rfile.read(int(self.headers["Content-Length"])))
            lines = body.decode().split("\n")
            status, headers, text = answer(self.path, lines)
            writes.append(
                (time.monotonic(), self.path, self.headers["Authorization"], lines, status)
            )
            self.reply(status, headers, text)

        def reply(self, status, headers, text):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield Sender(Server(Settings(url, token="t0ken", **settings)), Patience(60)), writes
        finally:
            server.shutdown()


def ramp(count):
    return [Points("m", {}, np.arange(count), {"v": np.arange(count, dtype=float)})]


def taken(writes):
    return [line for *_, lines, status in writes if status == 204 for line in lines]


@pytest.mark.parametrize(
    ("version", "org", "path"),
    [
        ("1.8.10", "", "/write?db=hilrig"),
        ("v1.11.8", "lab", "/write?db=hilrig"),
        ("v2.7.11", "my lab", "/api/v2/write?bucket=hilrig&precision=ns&org=my+lab"),
        ("v2.7.11", "", "/write?db=hilrig"),
        ("3.4.2", "", "/api/v2/write?bucket=hilrig&precision=ns"),
        (None, "lab", "/api/v2/write?bucket=hilrig&precision=ns&org=lab"),
    ],
)
def test_the_endpoint_is_one_that_the_server_has(version, org, path):
    with stand_in(version=version, org=org) as (sender, writes):
        sender.send(ramp(2))
    assert [own[1:4] for own in writes] == [(path, "Token t0ken", ["m v=0.0 0", "m v=1.0 1"])]


def test_without_a_version_the_other_endpoint_is_tried_once():
    def answer(path, lines):
        return OK if path.startswith("/write") else (404, {}, "404 page not found")

    with stand_in(answer, None, org="lab") as (sender, writes):
        sender.send(ramp(BATCH_POINTS + 1))
    assert [(len(own[3]), own[4]) for own in writes] == [(5000, 404), (5000, 204), (1, 204)]


def test_busy_answers_are_retried_and_retry_after_is_kept():
    answers = iter([(429, {}, ""), (500, {}, "timeout"), (503, {"Retry-After": "1"}, ""), OK])
    with stand_in(lambda path, lines: next(answers)) as (sender, writes):
        sender.send(ramp(3))
    assert len(taken(writes)) == sender.sent == 3
    assert writes[3][0] - writes[2][0] >= 1


def test_a_batch_that_is_too_large_or_has_a_bad_line_is_split():
    def answer(path, lines):
        if len(lines) > 300:
            return 413, {}, "too large"
        return (400, {}, '{"error": "parsing failed"}') if "m v=777.0 777" in lines else OK

    with stand_in(answer, "3.4.2") as (sender, writes):
        sender.send(ramp(1000))
    assert taken(writes) == [f"m v={n}.0 {n}" for n in range(1000) if n != 777]
    assert sender.refusal == "HTTP 400 (parsing failed)"


def test_a_server_that_refuses_every_line_is_not_asked_for_each():
    with stand_in(lambda path, lines: (422, {}, "no")) as (sender, writes):
        sender.send(ramp(BATCH_POINTS))
    assert len(writes) < 100
    assert not sender.acknowledged.counts


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (
            (401, {}, json.dumps({"message": "bad t0ken\x1b[2J"})),
            r"\(bad \*\*\*\[2J\); check INFLUX_T",
        ),
        ((404, {}, json.dumps({"message": 'bucket "hilrig" not found'})), "create it"),
        ((302, {"Location": "/login"}, ""), "points to, /login"),
        ((200, {}, "<html>Sign in"), "not InfluxDB"),
        ((503, {"Retry-After": "900"}, ""), "HTTP 503"),
    ],
)
def test_what_will_not_pass_is_not_retried(answer, cause):
    with (
        stand_in(lambda path, lines: answer) as (sender, writes),
        pytest.raises(GaveUp, match=cause),
    ):
        sender.send(ramp(1))
    assert len(writes) == 1
