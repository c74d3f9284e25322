"""The example ECU as python-can, can-isotp and udsoncan see it: under QEMU, and as a library."""

import shutil
import socket
import time
from collections import deque
from contextlib import contextmanager

import can
import cantools
import e2e
import numpy as np
import pytest
from firmware_support import build_firmware, build_library, qemu, wait_for
from support import ROOT

import predictors
from rig import Frame
from rig.ecu.builds import create_ecu

isotp = pytest.importorskip("isotp")
udsoncan = pytest.importorskip("udsoncan")

PATIENCE_S = 30
STATUS_ID, REQUEST_ID, RESPONSE_ID = 0x330, 0x7E0, 0x7E8
IDENTITY = {0xF187: "HILRIG-PEMS-EXAMPLE", 0xF189: "1.0.0", 0xF18C: "0001", 0xF195: "1.0.0"}


class LibraryOnBus(can.BusABC):
    """A private copy of the library, in this process, on the wall clock."""

    def __init__(self, library):
        super().__init__("library")
        self._ecu = create_ecu(shutil.copy(library, "."), None, 0)
        self._incoming, self._outgoing, self._start_ns = deque(), deque(), time.monotonic_ns()

    def send(self, msg, timeout=None):
        self._incoming.append(Frame(msg.arbitration_id, bytes(msg.data), msg.is_extended_id))

    def _recv_internal(self, timeout):
        now_ns = time.monotonic_ns() - self._start_ns
        if self._incoming:
            self._ecu.receive(now_ns, self._incoming.popleft())
        if self._ecu.next_step_ns <= now_ns:
            self._outgoing += self._ecu.step(now_ns)
        if not self._outgoing:
            time.sleep(0.001)
            return None, False
        frame = self._outgoing.popleft()
        return message(frame.can_id, frame.data), False


@contextmanager
def slcan(firmware):
    with (
        qemu(firmware) as channel,
        can.Bus(channel, "slcan", bitrate=500_000, sleep_after_open=0) as bus,
    ):
        bus.serialPortOrig._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        assert bus.recv(PATIENCE_S)
        yield bus


@pytest.fixture(params=["firmware", "library"])
def bus(request):
    is_library = request.param == "library"
    with LibraryOnBus(build_library()) if is_library else slcan(build_firmware()) as opened:
        yield opened


def message(can_id, data):
    return can.Message(arbitration_id=can_id, data=data, is_extended_id=False)


def receive(bus, *can_ids):
    def wanted():
        frames = iter(lambda: bus.recv(0.05), None)
        return next((frame for frame in frames if frame.arbitration_id in can_ids), None)

    return wait_for(wanted, PATIENCE_S)


def exchange(bus, *requests):
    """The next diagnostic frame after these, without its padding."""
    for request in requests:
        bus.send(message(REQUEST_ID, bytes.fromhex(request)))
    return receive(bus, RESPONSE_ID).data.rstrip(b"\xcc").hex()


@contextmanager
def uds_client(bus, **isotp_parameters):
    from udsoncan.client import Client
    from udsoncan.connections import PythonIsoTpConnection

    waits = dict.fromkeys(["rx_flowcontrol_timeout", "rx_consecutive_frame_timeout"], 30_000)
    address = isotp.Address(txid=REQUEST_ID, rxid=RESPONSE_ID)
    stack = isotp.CanStack(bus, address=address, params=waits | isotp_parameters)
    codecs = {number: udsoncan.AsciiCodec(len(text)) for number, text in IDENTITY.items()}
    config = {"request_timeout": PATIENCE_S, "p2_timeout": PATIENCE_S, "data_identifiers": codecs}
    with Client(PythonIsoTpConnection(stack), config) as client:
        yield client


def test_udsoncan_reads_the_identity(bus):
    # Four identifiers make the request longer than a frame too.
    with uds_client(bus, blocksize=2, stmin=1) as client:
        assert client.tester_present().positive
        assert client.read_data_by_identifier(list(IDENTITY)).service_data.values == IDENTITY
        with pytest.raises(udsoncan.NegativeResponseException, match="ServiceNotSupported"):
            client.ecu_reset(1)


def test_wrong_requests_are_refused_or_ignored_as_the_standards_say(bus):
    assert exchange(bus, "03221234") == "037f2231"
    assert exchange(bus, "0222f1") == "037f2213"
    assert exchange(bus, "023e01") == "037f3e12"
    assert exchange(bus, "013e") == "037f3e13"
    assert exchange(bus, "1fff220000000000") == "320000"
    assert exchange(bus, "100f22f187f187f1") == "300000"
    assert exchange(bus, "2187f187f187f187", "22f187") == "037f2214"
    assert exchange(bus, "100922f187f189f1") == "300000"
    ignored = ["228cf195", "218cf195", "023e80", "0722f1", "003e00", "300000", "f0", ""]
    assert exchange(bus, *ignored, "023e00") == "027e00"
    assert exchange(bus, "0322f187") == "101662f187" + b"HIL".hex()
    assert exchange(bus, "310000", "300100") == "21" + b"RIG-PEM".hex()
    assert exchange(bus, "0322f18c") == "0762f18c" + b"0001".hex()


def test_the_version_names_a_planted_defect():
    with LibraryOnBus(build_library("late")) as bus:
        text = exchange(bus, "0322f195")[10:] + exchange(bus, "300000")[2:]
    assert bytes.fromhex(text) == b"1.0.0+late"


@pytest.mark.parametrize("dbc", ["pems", "pems-fd"])
def test_the_firmware_forecasts_as_the_reference_does(dbc):
    database = cantools.database.load_file(ROOT / "dbc" / f"{dbc}.dbc")
    replies = [database.get_message_by_name(f"{name}Forecast") for name in ("Speed", "Grade")]
    speed, grade = predictors.create("fs-arima"), predictors.create("fs-arima", quantity="grade")
    noise = np.random.default_rng(1).normal(size=(60, 2)).cumsum(axis=0)

    def send(name, **values):
        own = database.get_message_by_name(name)
        data = own.encode({signal.name: values.get(signal.name, 0) for signal in own.signals})
        data, first_id = bytearray(data), {"VehicleMotion": 16, "Road": 48}.get(name, 80)
        e2e.p02.e2e_p02_protect(data, bytes(range(first_id, first_id + 16)))
        kind = {"is_extended_id": own.is_extended_frame, "is_fd": own.is_fd}
        bus.send(can.Message(arbitration_id=own.frame_id, data=data, **kind))

    with slcan(build_firmware(dbc=dbc)) as bus:
        for number, (kmh, percent) in enumerate(np.round(noise * [2, 0.3] + [60, 0], 2)):
            send("VehicleMotion", Speed=kmh)
            send("Road", Grade=percent)
            send("ForecastRequest", Sequence=number)
            got = {}
            while "Grade10" not in got:
                frame = receive(bus, *(reply.frame_id for reply in replies))
                got |= database.decode_message(frame.arbitration_id, frame.data)
                assert got["Sequence"] == number
            speeds, grades = ([got[f"{n}{k}"] for k in range(1, 11)] for n in ("Speed", "Grade"))
            assert speeds == pytest.approx(speed.step(kmh / 3.6) * 3.6, abs=0.04)
            assert grades == pytest.approx(grade.step(percent / 100) * 100, abs=0.01)
    assert np.ptp(speeds) > 0  # it got past persistence


def test_the_firmware_refuses_bad_lines_and_loses_nothing_of_a_burst():
    bad = [b"t7E0", b"t7E03023E", b"tFFF0", b"t7E09" + b"00" * 12, b"t7E01ZZ", b"\xff", b"t" * 999]
    with qemu(build_firmware()) as channel:
        host, port = channel.removeprefix("socket://").split(":")
        with socket.create_connection((host, port), PATIENCE_S) as connection:
            lines = [b"t7E03023E00", b"O", *bad, *[b"t7E03023E00"] * 100, b"V", b""]
            connection.sendall(b"\r".join(lines))
            text = b""
            while b"V0101\r" not in text:
                text += connection.recv(4096)
    assert text.count(b"\a") == 1 + len(bad)  # the first is for a frame before it was open
    assert text.count(b"t7E88027E00") == 100


def test_the_status_comes_every_100_ms_and_counts():
    frames = []

    def has_kept_time():
        """A busy host delays some frames, so this waits for a calm stretch."""
        frames.append(receive(bus, STATUS_ID))
        spans_s = [frames[-1].timestamp - frame.timestamp for frame in frames]
        return any(abs(span_s - 0.1 * n) < 0.005 for n, span_s in enumerate(spans_s[::-1]) if n > 7)

    with slcan(build_firmware()) as bus:
        wait_for(has_kept_time)
    assert set(np.diff([frame.data[1] & 15 for frame in frames]) % 16) == {1}
