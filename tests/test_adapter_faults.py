"""An adapter's fault is never the ECU's, never a hang, and never loses what was recorded."""

import errno
import itertools
import random
import re

import can
import pytest
from bench_support import bench, manifest_of, run
from support import Doubler, frames_of

from rig.bench import drivers
from rig.bench.adapter import Adapter, AdapterFault, to_message
from rig.bench.adapter_clock import AdapterClock
from rig.bench.schema import AdapterSpec
from rig.frames import ERROR, LOST, RECEIVED
from rig.play import real
from rig.play.port import Outgoing, Port

MS = 1_000_000


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("unplugged", "the bus main was lost: .*(gone|No such device)"),
        ("bus_off", "bus-off; check that the ECU has power"),
        ("error_frame", "1 error frame.*max_error_frames is 0; check"),
        ("hangs", "the player hangs"),
    ],
)
def test_a_broken_adapter_ends_the_run_as_an_error_with_the_data_kept(
    doubler, fault, cause, monkeypatch
):
    if fault == "hangs":
        monkeypatch.setattr(real, "_PLAYER_SILENCE_S", 0.5)
    result = run(doubler, bench(fault=fault), duration_s=9)
    assert result["verdict"] == "error"
    assert re.search(cause, result["cause"])
    assert result["checks"][0]["verdict"] == "inconclusive"
    assert len([frame for frame in frames_of(result) if frame["can_id"] == 512]) >= 1


def test_error_frames_that_are_allowed_are_recorded_and_counted(doubler):
    result = run(doubler, bench(bus="max_error_frames: 1", fault="error_frame", at_s=0.1))
    assert result["cause"] is None
    assert "the bus main had 1 error frame(s)" in result["warnings"]
    assert len([frame for frame in frames_of(result) if frame["flags"] & ERROR]) == 1


def test_frames_that_a_full_queue_refuses_are_counted_and_not_held_against_the_ecu(doubler):
    result = run(doubler, bench(fault="full", at_s=0.25, for_s=0.7), duration_s=1.5)
    lost = [frame for frame in frames_of(result) if frame["flags"] & LOST]
    assert (result["verdict"], result["frames"]["lost"]) == ("inconclusive", len(lost))
    assert result["frames"]["sent"] + len(lost) == 30
    assert lost
    assert "120 ohms" in result["cause"]


def test_echoes_and_an_odd_clock_leave_the_latency_true(doubler):
    file = bench(bus="timestamps: adapter", echo=True, epoch_s=4e9, drift_ppm=200)
    result = run(doubler, file)
    received = {frame["can_id"] for frame in frames_of(result) if frame["flags"] & RECEIVED}
    assert received == {512, 528}
    assert result["verdict"] != "fail"
    assert 4.9 < result["checks"][0]["metrics"]["latency_ms"]["p50"] < 8
    assert manifest_of(result)["buses"][0]["timestamps"] == "adapter"


@pytest.mark.parametrize(("latency_s", "verdict"), [(0, "fail"), (0.3, "inconclusive")])
def test_an_adapters_declared_latency_is_not_held_against_the_ecu(doubler, latency_s, verdict):
    file = bench(bus=f"latency_s: {latency_s}", delivery_s=0.25)
    result = run(doubler, file, Doubler.DEADLINE)
    assert result["verdict"] == verdict
    assert manifest_of(result)["buses"][0]["timestamps"] == "host"


class Queue:
    """A port on a clock that the test moves, whose adapter refuses frames while `is_full`."""

    def __init__(self):
        self.time_ns, self.is_full, self.records = 0, True, []
        spec = AdapterSpec(interface="socketcan", channel="x", bitrate=500_000)
        self.port = Port(0, Adapter("main", spec, self), None, {1: 10 * MS}, self, self)

    def offer(self, data):
        self.port.send(self.time_ns, Outgoing(self.time_ns, 0, data, to_message(1, 0, data)))

    def at(self, time_ms):
        self.time_ns = time_ms * MS
        self.port.retry()

    def now_ns(self):
        return self.time_ns

    def fileno(self):
        return -1

    def send(self, message, timeout):
        if self.is_full:
            raise can.CanOperationError("Failed to transmit", errno.ENOBUFS)

    def sent(self, now_ns, planned_ns, can_id, flags, bus, data):
        self.records.append((now_ns // MS, data, flags))


def test_a_refused_frame_is_retried_in_order_until_its_message_is_next_due():
    queue = Queue()
    queue.offer(b"a")
    queue.at(8)
    queue.offer(b"b")
    queue.at(11)
    queue.is_full = False
    queue.offer(b"c")
    queue.at(12)
    assert queue.records == [(11, b"a", LOST), (12, b"b", 0), (12, b"c", 0)]


def test_a_bus_that_takes_nothing_for_five_seconds_is_an_error():
    queue = Queue()
    queue.offer(b"a")
    queue.at(4900)
    with pytest.raises(AdapterFault, match=r"no node acknowledges.*same bitrate"):
        queue.at(5100)


def test_a_reply_with_the_id_and_data_of_an_earlier_frame_is_hidden_only_once():
    spec = AdapterSpec(interface="virtual", channel="echoes", bitrate=500_000)
    with can.Bus("echoes", "virtual", receive_own_messages=True) as own:
        adapter = Adapter("main", spec, own)
        adapter.send(to_message(5, 0, b"x"))
        with can.Bus("echoes", "virtual") as other:
            other.send(to_message(5, 0, b"x"))
        assert [bytes(frame.data) for frame in iter(adapter.receive, None)] == [b"x"]


@pytest.mark.parametrize(
    ("can_id", "data", "meaning", "is_fatal"),
    [
        (0x40, bytes(8), "bus-off", True),
        (0x04, b"\0\1" + bytes(6), "overflowed", True),
        (0x20 | 0x80, bytes(8), "no node acknowledged, a bus error", False),
    ],
)
def test_socketcans_error_frames_are_read_as_the_kernel_defines_them(
    can_id, data, meaning, is_fatal
):
    frame = can.Message(arbitration_id=can_id, data=data, is_error_frame=True)
    text, loses_frames = drivers.read_error_frame("socketcan", frame)
    assert (meaning in text, loses_frames) == (True, is_fatal)


def errors_ns(clock, stamp_of, seconds):
    """A frame each 10 ms, read 0.1 ms or so after it came, and now and then 30 ms after."""
    draw, read_ns, found = random.Random(1), 0, []
    for true_ns in range(0, seconds * 1000 * MS, 10 * MS):
        delay_ns = 30 * MS if draw.random() < 0.01 else 100_000 + draw.expovariate(1 / 200_000)
        empty_ns, read_ns = true_ns - MS, max(read_ns, true_ns + round(delay_ns))
        found.append(clock.to_rig_ns(stamp_of(true_ns / 1e9), read_ns, empty_ns) - true_ns)
    return found


@pytest.mark.parametrize(
    ("epoch_s", "drift_ppm"), list(itertools.product([1e-3, 1.8e9, 4e9], [-500, 0, 3000]))
)
def test_stamps_of_any_epoch_and_drift_are_true_to_half_a_millisecond(epoch_s, drift_ppm):
    clock = AdapterClock()
    found = errors_ns(clock, lambda time_s: epoch_s + time_s * (1 + drift_ppm / 1e6), 120)
    assert 0 <= min(found[300:]) <= max(found[300:]) < MS / 2
    assert clock.drift_ppm == pytest.approx(drift_ppm, abs=15)
    assert clock.steps == 0


@pytest.mark.parametrize("step_s", [-4294.967296, 3600])
def test_a_clock_that_wraps_or_is_set_is_followed(step_s):
    found = errors_ns(AdapterClock(), lambda time_s: 5000 + time_s + step_s * (time_s > 5), 10)
    assert 0 <= min(found[100:]) <= max(found[100:]) < 2 * MS
