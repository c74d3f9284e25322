"""Injected faults: what is sent, what the reference sees, and whose fault it is."""

import json
from pathlib import Path

import cantools
import e2e
import numpy as np
import pytest
from support import ROOT, checks_of, frames_of, write

import rig
from rig.frames import LOST, RECEIVED, SPOILT
from rig.plan import plan as plan_module
from rig.preparation import Options, prepare
from rig.record.run import Run
from rig.score.health import Health

PEMS = cantools.database.load_file(ROOT / "dbc" / "pems.dbc")
MOTION, MS = 0x100, 1_000_000
WINDOW = "from_s: 1, to_s: 2"
# Speed is 1 km/h more every 0.1 s.
BASE = """extends: udds
duration_s: 4
source: {shapes: {speed: {ramp: {to_s: 4, start: 0, end: 40}, unit: km/h}}}
"""
MIXED = """
  a: {kind: drop, messages: Battery, probability: 0.3}
  b: {kind: jitter, messages: [VehicleMotion, Road], max_s: 0.03, from_s: 0.5, to_s: 1.5}
  c: {kind: noise, signals: VehicleMotion.Speed, sigma: 2}
  d: {kind: stuck, signals: VehicleMotion.Acceleration, from_s: 0.2, to_s: 0.9, every_s: 1}
  e: {kind: flood, load: 0.2, from_s: 1.1, to_s: 1.7}
  f: {kind: spike, signals: Road.Grade, by: 5, every_s: 0.7}
  g: {kind: frozen_counter, messages: Road, from_s: 2.01, to_s: 2.9}
  h: {kind: duplicate, messages: ForecastRequest, from_s: 1, to_s: 2}
  i: {kind: bad_checksum, messages: [VehicleMotion, ForecastRequest], from_s: 2, to_s: 2.1}
  j: {kind: wrong_length, messages: VehicleMotion, length: 3, from_s: 2.95, to_s: 3.05}
"""


def scenario(faults, keys=""):
    return write("s.yaml", f"{BASE}{keys}\nfaults: {faults}")


def planned(faults, keys=""):
    plan = prepare(scenario(faults, keys), Options()).plan
    frames = np.concatenate([frames for _, frames in plan.chunks()])
    assert len(frames) == plan.frame_count
    assert (np.diff(frames["planned_ns"]) >= 0).all()
    return frames


def motion(fault):
    frames = planned(f"{{it: {{{fault}}}}}" if fault else "{}")
    return frames[frames["can_id"] == MOTION]


def values(frames, signal="Speed"):
    decode = PEMS.get_message_by_frame_id(int(frames["can_id"][0])).decode
    return np.array([decode(data.tobytes(), False)[signal] for data in frames["data"]])


def is_intact(frames):
    ids = bytes(range(16, 32))
    return np.array([e2e.p02.e2e_p02_check(data.tobytes(), ids) for data in frames["data"]])


def test_faults_of_timing():
    clean_ms = np.arange(0, 4000, 10)
    inside = (clean_ms >= 1000) & (clean_ms < 2000)

    def times_ms(fault):
        return (motion(f"{fault}, messages: VehicleMotion, {WINDOW}")["planned_ns"] / MS).tolist()

    assert times_ms("kind: drop") == clean_ms[~inside].tolist()
    assert times_ms("kind: delay, delay_s: 0.025") == sorted(clean_ms + 25 * inside)
    assert times_ms("kind: duplicate") == pytest.approx(
        sorted([*clean_ms, *clean_ms[inside] + 0.27])
    )
    late_ms = times_ms("kind: jitter, max_s: 0.004") - clean_ms
    assert not late_ms[~inside].any()
    assert 0 <= late_ms.min() < 3.8 < late_ms.max() < 4
    assert late_ms[inside].mean() == pytest.approx(2, abs=0.4)
    assert 15 < 400 - len(times_ms("kind: drop, probability: 0.3")) < 45


def test_a_silent_node_sends_none_of_its_messages():
    frames = planned(f"{{it: {{kind: silent, node: ESC, {WINDOW}}}}}")
    assert set(frames["can_id"][frames["planned_ns"] // 10**9 == 1]) == {384, 512, 656, 768, 896}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("kind: stuck", lambda clean: 10),
        ("kind: stuck, value: 400", lambda clean: 400),
        ("kind: offset, by: -15", lambda clean: np.maximum(clean - 15, 0)),
        ("kind: spike, by: 50", lambda clean: np.r_[60, clean[1:]]),
        ("kind: raw, raw: 0xFFFF", lambda clean: 655.35),
    ],
)
def test_a_signal_fault_changes_only_its_signal_and_is_signed_again(fault, expected):
    clean, frames = motion(""), motion(f"{fault}, signals: VehicleMotion.Speed, {WINDOW}")
    wanted = values(clean)
    wanted[100:200] = expected(wanted[100:200])
    assert values(frames) == pytest.approx(wanted)
    assert (frames["data"][:, [1, 4, 5, 6, 7]] == clean["data"][:, [1, 4, 5, 6, 7]]).all()
    assert is_intact(frames).all()
    assert not frames["flags"].any()


def test_noise_is_normal_and_signed_big_endian_signals_take_it():
    frames = planned("{it: {kind: noise, signals: Battery.Current, sigma: 20}}")
    noise = values(frames[frames["can_id"] == 384], "Current")
    assert (noise.mean(), noise.std()) == pytest.approx((0, 20), abs=3.5)
    assert 0.6 < (abs(noise) < 20).mean() < 0.77


def test_faults_of_protection():
    clean = np.arange(400) % 16
    frozen = motion(f"kind: frozen_counter, messages: VehicleMotion, {WINDOW}")
    assert values(frozen, "Alive").tolist() == [*clean[:100], *[4] * 100, *clean[200:]]
    jumped = motion("kind: counter_jump, messages: 0x100, by: 5, from_s: 1")
    assert values(jumped, "Alive").tolist() == [*clean[:100], *(clean[100:] + 5) % 16]
    assert is_intact(frozen).all()
    assert is_intact(jumped).all()
    bad = motion(f"kind: bad_checksum, messages: VehicleMotion, {WINDOW}")
    assert np.flatnonzero(~is_intact(bad)).tolist() == list(range(100, 200))
    assert ((bad["flags"] == SPOILT) == ~is_intact(bad)).all()


def test_the_seed_alone_decides_and_chunks_do_not(monkeypatch):
    whole = planned(MIXED)
    assert planned(MIXED, "seed: 1").tobytes() != whole.tobytes()
    alone = planned("{a: {kind: drop, messages: Battery, probability: 0.3}}")
    assert (alone[alone["can_id"] == 384] == whole[whole["can_id"] == 384]).all()
    monkeypatch.setattr(plan_module, "_FRAMES_PER_CHUNK", 7)
    assert planned(MIXED).tobytes() == whole.tobytes()


def test_the_reference_sees_what_a_receiver_does_and_the_rig_is_not_blamed():
    result = rig.run_scenario(scenario(MIXED))
    assert result["verdict"] == "pass"
    assert (result["frames"]["lost"], result["lateness_us"]["max"]) == (0, 0)
    assert checks_of(result)["speed_deadline"]["samples"] == 4  # one twice, and one corrupt
    frames = frames_of(result)
    _, outputs = Run(Path(result["path"])).reference("speed")
    # Before it has history, the forecast is the sample. The frames from 2.95 s on are too short.
    (last,) = (f for f in frames if (f["can_id"], f["planned_ns"]) == (MOTION, 2940 * MS))
    assert outputs[-1, 0] * 3.6 == pytest.approx(PEMS.decode_message(MOTION, last["data"])["Speed"])
    assert abs(outputs[-1, 0] * 3.6 - 29.4) > 0.02  # with its noise
    by_name = {fault["name"]: fault for fault in result["faults"]}
    assert by_name["d"]["windows_s"] == [[0.2, 0.9], [1.2, 1.9], [2.2, 2.9], [3.2, 3.9]]
    assert (by_name["f"]["frames"], by_name["f"]["windows_s"][1][0]) == (6, 0.702)
    assert rig.score_run(result["path"]) == result


def test_both_clocks_send_the_same_faults():
    def sent(clock):
        result = rig.run_scenario(scenario(MIXED), clock=clock)
        assert result["verdict"] in ("pass", "inconclusive"), result["checks"]
        assert result["frames"]["lost"] == 0
        own = (frame for frame in frames_of(result) if not frame["flags"] & RECEIVED)
        return sorted((f["planned_ns"], f["can_id"], f["flags"], f["data"]) for f in own)

    assert sent("real") == sent("virtual")


@pytest.mark.parametrize("load", [0.5, 1])
def test_a_flood_reaches_its_load_and_holds_up_the_ecu_but_is_not_the_rigs_lateness(load):
    faults = f"{{it: {{kind: flood, load: {load}, {WINDOW}}}}}"
    result, calm = rig.run_scenario(scenario(faults)), rig.run_scenario(scenario("{}"))
    count = sum(frame["time_ns"] // 10**9 == 1 for frame in frames_of(result))
    assert count * 135 / 500_000 == pytest.approx(load, abs=0.005)
    assert result["lateness_us"]["max"] == 0
    slowest = [
        checks_of(own)["grade_deadline"]["metrics"]["latency_ms"]["max"] for own in (calm, result)
    ]
    assert slowest[1] > slowest[0]


def test_what_a_flooded_adapter_refuses_is_not_the_rigs_loss():
    path = Path(rig.run_scenario(scenario(f"{{it: {{kind: flood, load: 0.9, {WINDOW}}}}}"))["path"])
    run = Run(path)
    frames = next(run.frame_batches()).copy()
    frames["flags"][np.searchsorted(frames["time_ns"], [500 * MS, 1500 * MS])] = LOST
    health = Health(run, {})
    health.add(frames)
    assert (health.lost, health.crowded_out) == (1, 1)


def test_a_raw_replay_takes_faults_on_ids_that_no_dbc_has():
    lines = [f"({n / 10:.6f}) can0 7A{n % 2}#0{n}\n" for n in range(10)]
    write("a.log", "(0.000000) can0 7A2#00\n" + "".join(lines))
    keys = """
        dbc: empty
        source: {file: a.log, hold_back: 0x7A2}
        faults:
          a: {kind: drop, messages: 0x7A0, from_s: 0.5}
          b: {kind: wrong_length, messages: 0x7A1, length: 2, from_s: 0.85}
        checks: {it: {kind: baseline}}
    """
    result = rig.run_scenario(write("s.yaml", keys), ecu="none")
    assert [(f["data"][0], f["length"]) for f in frames_of(result)] == [
        *((n, 1) for n in (0, 1, 2, 3, 4, 5, 7)),
        (9, 2),
    ]
    assert result["cause"] is None


def test_a_fault_stays_on_its_own_bus():
    frames = planned("{it: {kind: drop, messages: Road}}", "buses: {b: {dbc: pems}}")
    assert set(frames["bus"][frames["can_id"] == 512]) == {1}


def test_the_report_has_each_window():
    result = rig.run_scenario(scenario(MIXED))
    page = Path(result["report"]).read_text(encoding="utf-8")
    data = json.loads(page.split('id="charts">')[1].split("</script>")[0])
    assert {"name": "e", "spans": [[1.1], [1.7]]} in data["faults"]
    assert "load 0.2" in page


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ("kind: dorp", "did you mean 'drop'"),
        ("kind: drop, message: Road", "did you mean 'messages'"),
        ("kind: drop, messages: Raod", "did you mean 'Road'"),
        ("kind: drop, messages: PemsStatus", "sent by the ECU under test"),
        ("kind: drop, messages: Road, from_s: 4", "the run ends before from_s"),
        ("kind: drop, messages: Ambient, from_s: 1.1, to_s: 1.2", "hits no frame"),
        ("kind: drop, messages: Road, from_s: 2, to_s: 1", "after from_s"),
        ("kind: drop, messages: Road, every_s: 1", "every_s needs to_s"),
        ("kind: drop, messages: Road, probability: 30", "less than or equal to 1"),
        ("kind: wrong_length, messages: Road, length: 12", "cannot have 12 bytes"),
        ("kind: wrong_length, messages: Road, length: 8", "the right length"),
        ("kind: silent, node: PEMS", "sends no message of PEMS"),
        ("kind: flood, load: 0.01", "load of 0.055 already"),
        ("kind: flood, load: 0.5, id: 0x100", "choose a free one"),
        ("kind: flood, load: 0.5, id: 0x800", "add extended"),
        ("kind: raw, signals: Road.Grade, raw: 0x10000", "does not fit in the 16 bits"),
        ("kind: raw, signals: Road.Elevation, raw: NotAvail", "did you mean 'NotAvailable'"),
        ("kind: stuck, signals: Road.Grade, value: 999", "cannot hold 999"),
        ("kind: bad_checksum, messages: Position", "has no checksum"),
        ("kind: frozen_counter, messages: Position", "has no counter"),
        ("kind: counter_jump, messages: Road, by: 16", "no jump"),
    ],
)
def test_a_bad_fault_is_refused_at_its_line(fault, problem):
    with pytest.raises(rig.InputError, match=rf"s\.yaml:5: faults\.it.*{problem}"):
        planned(f"{{it: {{{fault}}}}}")
