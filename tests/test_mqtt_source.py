"""Live telemetry as a source: the rule on hand-worked cases, then on a real Mosquitto."""

# ruff: noqa: F811  (the imported fixtures)
import json
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from mqtt_support import broker  # noqa: F401
from support import Doubler, frames_of, write

import rig
from rig.errors import InputError, RigFault
from rig.live.buffer import Buffer
from rig.live.keys import Keys, read_values


def message(**fields):
    return json.dumps(fields).encode()


def buffer_of(first, max_gap_s=5.0):
    """The first message arrives at 100 s on the rig's clock, and the run starts there."""
    keys = Keys({}, {})
    keys.seen = read_values(message(**first))
    buffer = Buffer({"speed": keys.find("speed")}, keys.find("time"), max_gap_s)
    buffer.add(100.0, message(**first))
    assert buffer.begin() == 100.0
    return buffer


def close_to(time_s, values):
    return pytest.approx(np.array([time_s, values]), abs=0.01)


def test_samples_are_put_in_order_and_late_ones_dropped():
    buffer = buffer_of({"time_ms": 7000, "speed_kmh": 0})
    buffer.add(102.0, message(time_ms=9000, speed_kmh=72))
    buffer.add(102.1, message(time_ms=8000, speed_kmh=36))
    buffer.add(102.2, message(time_ms=8000, speed_kmh=36))
    series = buffer.release(2.5)
    assert np.array(series["speed"]) == close_to([0, 1, 2], [0, 10, 20])
    buffer.add(104.0, message(time_ms=9400, speed_kmh=999))
    buffer.add(104.0, message(time_ms=99000, speed_kmh=999))
    buffer.add(104.0, message(speed_kmh=999))
    buffer.add(104.0, b"\xff")
    buffer.add(104.0, message(time_ms=10000, speed_kmh=None))
    buffer.add(104.0, message(time_ms=11000, speed_kmh="36"))
    series = buffer.release(4.0)
    assert np.array(series["speed"]) == close_to([2, 4], [20, 10])
    assert series["acceleration"][1][0] == pytest.approx(-5, abs=0.01)
    assert series["distance"][1] == pytest.approx([20, 50], abs=0.1)
    late, early, unread = buffer.warnings()
    assert late.startswith("1 of 10 message(s) came too late")
    assert early.startswith("1 of 10 message(s) had a time too far")
    assert unread.startswith("2 of 10")


def test_a_short_gap_is_held_and_a_long_one_ends_the_run():
    buffer = buffer_of({"speed_mps": 3}, max_gap_s=2)
    buffer.release(1.0)
    assert np.array(buffer.release(1.9)["speed"]) == close_to([0], [3])
    assert "held for up to 1.9 s" in buffer.warnings()[0]
    buffer.add(102.5, message(speed_mps=4))
    with pytest.raises(RigFault, match=r"no speed came in time for more than 2 s .* after 0.0 s"):
        buffer.release(2.1)


def test_a_backlog_does_not_pass_for_fresh():
    buffer = buffer_of({"time_s": 0, "speed_mps": 0}, max_gap_s=60)
    buffer.release(30)
    for second in range(1, 30):
        buffer.add(132 + second / 1000, message(time_s=second, speed_mps=9))
    assert buffer.release(31)["speed"][1].tolist() == [0]
    assert buffer.warnings()[0].startswith("29 of 30")


@pytest.mark.parametrize("drift", [-300e-6, 300e-6])
def test_a_drifting_clock_is_followed(drift):
    buffer = buffer_of({"time_s": 0, "speed_mps": 0})
    for second in range(2, 3600, 2):  # by the end the clocks are 1 s apart
        buffer.add(100 + second, message(time_s=second * (1 + drift), speed_mps=second))
        series = buffer.release(second - 0.2)
    assert np.array(series["speed"])[:, -1] == pytest.approx([3598, 3598], abs=0.01)
    assert buffer.warnings() == []


def test_keys_are_read_as_headers_are():
    keys = Keys({"speed": "motion.v"}, {"speed": "mph"})
    keys.seen = values = read_values(
        b'{"motion": {"v": 10}, "timestamp": "1970-01-01T01:00:02+01:00", "grade [deg]": 45,'
        b' "Oil Temp": true, "alt": 5, "soc": NaN, "vin": "WX1", "list": [1], "big": 1e999}'
    )
    assert list(values) == ["motion.v", "timestamp", "grade [deg]", "Oil Temp", "alt"]
    found = [keys.find(name).read(values) for name in ("speed", "time", "grade", "oil_temp")]
    assert found == pytest.approx([4.4704, 2, 1, 1])
    with pytest.raises(InputError, match="--unit elevation=UNIT"):
        keys.find("elevation")
    assert read_values(b"[" * 50_000) == read_values(message(a=1, b=" " * 70_000)) == {}


def test_only_a_unix_time_of_today_needs_no_unit():
    keys, now_s = Keys({}, {}), round(time.time())
    keys.seen = read_values(message(timestamp=now_s * 1000))
    assert keys.find("time").read(keys.seen) == pytest.approx(now_s, abs=1e-3)
    keys.seen = read_values(message(timestamp=1_200_000_000))  # or 20 minutes, in microseconds
    with pytest.raises(InputError, match="--unit time=UNIT"):
        keys.find("time")


@contextmanager
def vehicle(broker, fields):
    """Publishes `fields(seconds)` 20 times a second. It is synthetic."""
    sender, stop, start = broker.watch(), threading.Event(), time.monotonic()
    sender.publish("car/7", {"time_s": 0, "level [m]": 99}, retain=True)

    def drive():
        while not stop.wait(0.05):
            sender.publish("car/7", fields(time.monotonic() - start))

    thread = threading.Thread(target=drive)
    thread.start()
    try:
        yield f"{broker.url}/car/7"
    finally:
        stop.set()
        thread.join()


def test_the_bus_carries_what_the_vehicle_sends(broker, doubler):
    with vehicle(broker, lambda s: {"time_s": 5e8 + s, "level [km]": s / 200}) as url:
        extra = f"source: {{file: '{url}', delay_s: 1}}\nduration_s: 1.5"
        result = doubler.run(Doubler.DEVIATION, extra, clock="real")
    assert result["verdict"] == "pass", result["cause"]
    frames = [frame for frame in frames_of(result) if frame["can_id"] == 256]
    levels = np.array([int.from_bytes(frame["data"][:2], "little") / 2 for frame in frames])
    assert levels - levels[0] == pytest.approx(0.5 * np.arange(15), abs=0.5)


def test_a_vehicle_that_falls_silent_is_no_pass_and_no_fail(broker, doubler, tmp_path):
    def fields(seconds):
        journals = tmp_path.glob("runs/*/frames.journal")
        return b"offline" if any(j.stat().st_size > 500 for j in journals) else {"level [m]": 1}

    with vehicle(broker, fields) as url:
        extra = f"source: {{file: '{url}', delay_s: 0, max_gap_s: 1}}\nduration_s: 600"
        result = doubler.run(Doubler.DEVIATION, extra, clock="real")
    assert result["verdict"] == "error"
    assert "no level came in time for more than 1 s" in result["cause"]
    assert result["checks"][0]["verdict"] == "inconclusive"
    assert any("were not JSON objects" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("fields", "options", "cause"),
    [
        ({}, {"clock": "virtual"}, "needs the real clock"),
        ({}, {"duration_s": None}, "has no end"),
        ({"height": 1}, {}, "its keys are 'height'"),
        ({"level": 1}, {}, "unit of the source's key 'level'"),
        ({"level [km]": 5000}, {}, "outside its range"),
    ],
)
def test_what_cannot_be_played_is_refused_before_the_run(broker, doubler, fields, options, cause):
    doubler.scenario(Doubler.DEVIATION)
    with vehicle(broker, lambda s: fields) as url, pytest.raises(InputError, match=cause):
        rig.run_scenario(
            write("live.yaml", f"extends: s.yaml\nsource: {{file: '{url}', max_gap_s: 0.2}}"),
            **{"ecu": doubler.ecu(), "clock": "real", "duration_s": 1} | options,
        )
