"""`rig doctor` and `rig ecu`."""

import json
import textwrap
import threading
from contextlib import closing

import can
import pytest
from bench_support import NOTE, bench, diary
from support import write

import rig
from rig.bench import tester_present
from rig.bench.adapter import Adapter, to_message
from rig.bench.load import load_bench
from rig.bench.schema import AdapterSpec, UdsSpec
from rig.cli import lone_ecu
from rig.cli.doctor import run_doctor
from rig.cli.lone_ecu import adapter_from_flags, serve_ecu
from rig.play.examination import judge


@pytest.mark.parametrize(
    ("lateness_ms", "transport_ms", "margin_ms", "first_rough", "first_sharp"),
    [(0.1, 0, 2, 5, 10), (0.1, 3, 5, 10, 20), (23, 1, 26, 50, 200)],
)
def test_a_deadline_is_judged_if_it_is_four_times_the_margin(
    lateness_ms, transport_ms, margin_ms, first_rough, first_sharp
):
    found = judge(lateness_ms, transport_ms)
    first = {each["judged"]: each["deadline_ms"] for each in reversed(found["deadlines"])}
    assert found["margin_ms"] == margin_ms
    assert first == {"no": 1, "roughly": first_rough, "yes": first_sharp}


def test_the_doctor_prints_a_bench_file_that_loads(capfd):
    run_doctor(None, None, 0.05, as_json=False)
    printed = capfd.readouterr().out
    assert "Timer, at 1 kHz" in printed
    starter = textwrap.dedent(printed.partition("to start from\n")[2])
    assert load_bench(str(write("b.yaml", starter))).spec.buses["main"].bitrate == 500_000


def test_the_doctor_measures_a_slow_adapter_and_says_what_to_declare(capfd):
    file = bench(f"power_off: '{NOTE} off'", reply_s=0, delivery_s=0.03)
    run_doctor(str(file), None, 0.3, as_json=True)
    found = json.loads(capfd.readouterr().out)
    assert found["round_trip_us"]["min"] >= 30_000
    assert {"deadline_ms": 20, "judged": "no"} in found["deadlines"]
    assert "give the bus main latency_s: 0.0" in found["warnings"][-1]
    assert diary() == ["off"]


def test_the_doctor_says_when_the_ecu_does_not_answer(capfd):
    file = bench("uds: {request_id: 0x700, reply_id: 0x708, identity: [], timeout_s: 0.1}")
    run_doctor(str(file), None, 0.05, as_json=False)
    printed = capfd.readouterr()
    assert "round trip not measured" in printed.out
    assert "TesterPresent on 0x700 got no answer" in printed.err


@pytest.fixture
def lone(monkeypatch):
    """Serves an ECU in this thread, while `tester` talks to it from another."""
    monkeypatch.setattr(lone_ecu, "prepare_for_timing", lambda: False)
    monkeypatch.setattr(lone_ecu.signal, "signal", lambda *_: None)
    spec = AdapterSpec(interface="virtual", channel="lone", bitrate=500_000)

    def serve(build, tester, duration_s, restart_after_s=None):
        with closing(Adapter.open("main", spec)) as adapter:
            thread = threading.Thread(target=tester, args=(adapter.bus,))
            thread.start()
            status = serve_ecu(build, spec, "doubler.dbc", 0, duration_s, restart_after_s)
            thread.join()
        return status

    return serve


def test_a_lone_ecu_replies_and_starts_afresh_after_a_silence(doubler, lone, capfd):
    seen = []

    def tester(bus):
        def reply(can_id):
            return next(
                bytes(f.data) for f in iter(lambda: bus.recv(5), None) if f.arbitration_id == can_id
            )

        reply(528)
        bus.send(tester_present.request(UdsSpec()))
        seen.append(reply(0x7E8)[:3])
        for pause_beats in (0, 7, 0):
            bus.send(to_message(272, 0, b"\0"))
            seen.append(reply(512)[0])
            for _ in range(pause_beats):
                reply(528)

    assert lone(doubler.ecu(answers="[(1, n, value)]"), tester, 2, restart_after_s=0.4) == 0
    assert seen == [b"\x02\x7e\x00", 0, 1, 0]
    assert "it received 4 frames" in capfd.readouterr().err


def test_a_lone_ecu_that_crashes_says_so(doubler, lone, capfd):
    assert lone(doubler.ecu(beat="1 / 0"), lambda bus: None, 30) == 1
    assert "ZeroDivisionError" in capfd.readouterr().err


def test_flags_are_typed_as_in_a_bench_file():
    spec = adapter_from_flags("vector", "1", 250_000, None, ["app_name=null", "serial = 0x10"])
    assert (spec.channel, spec.options) == (1, {"app_name": None, "serial": 16})
    assert spec.interface in can.VALID_INTERFACES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("peak", "0", 500_000, None, []), "did you mean 'pcan'"),
        (("pcan", "0", 500, None, []), "--bitrate"),
        (("pcan", "0", 500_000, None, ["fd"]), "KEY=VALUE"),
        (("pcan", "0", 500_000, None, ["fd=true"]), "give data_bitrate"),
    ],
)
def test_wrong_flags_are_named(arguments, message):
    with pytest.raises(rig.InputError, match=message):
        adapter_from_flags(*arguments)
