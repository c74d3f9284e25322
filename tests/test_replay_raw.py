"""Raw replay: what is sent and when, and what the baseline check makes of planted defects."""

import shutil
import struct
from pathlib import Path

import can
import pytest
from log_support import essence, mixed_messages, run_rig, write_log
from support import FIXTURES, frames_of, write

import rig
from rig.errors import InputError
from rig.frames import ERROR, RECEIVED, REMOTE
from rig.score.checks import baseline

MS = 1_000_000


def sent(result):
    """Milliseconds, bus and ID of each frame that the rig sent."""
    rows = frames_of(result)
    return [(r["time_ns"] / MS, r["bus"], r["can_id"]) for r in rows if not r["flags"] & RECEIVED]


def replay(*arguments):
    return run_rig("replay", *arguments)


@pytest.fixture
def small():
    lines = [
        "0.0) can0 100#",
        "0.1) can1 200#",
        "0.2) can0 101#",
        "1.0) can0 100#",
        "3.0) can0 102#",
    ]
    return write("small.log", "".join(f"(50{line}\n" for line in lines))


def test_every_kind_of_frame_keeps_its_order_time_and_bus():
    messages = mixed_messages(200)
    for number, message in enumerate(messages):
        message.timestamp = 5 + number // 4 * 1e-6  # closer than any bus could carry them
    result = replay(write_log("a.blf", messages))
    played = [message for message in messages if not message.is_error_frame]
    rows = frames_of(result)
    assert [
        (r["can_id"], r["flags"], r["data"][: r["length"] * (not r["flags"] & REMOTE)])
        for r in rows
    ] == [essence(message) for message in played]
    assert [r["bus"] for r in rows] == [message.channel for message in played]
    assert [round(r["time_ns"], -2) for r in rows] == [
        round((m.timestamp - 5) * 1e9) for m in played
    ]
    errors = sum(essence(message)[1] == ERROR for message in messages)
    assert result["warnings"][0] == f"a.blf: its {errors} error frame(s) are not replayed"
    assert result["lateness_us"] == {"p50": 0, "p99": 0, "max": 0}


def test_a_replay_with_nothing_to_check_keeps_its_silence_and_is_no_pass():
    result = replay(FIXTURES / "awkward" / "gap_and_cut_off.log")
    assert [time for time, _, _ in sent(result)] == [0, 100, 90_100]
    assert (result["verdict"], result["ecu"], result["duration_s"]) == (
        "inconclusive",
        "none",
        90.1,
    )
    assert "3 frames were replayed, but no ECU was judged" in result["checks"][0]["message"]
    assert "line 4 is cut off" in result["warnings"][0]


@pytest.mark.parametrize(
    ("options", "expected", "duration_s"),
    [
        ("--from 0.1 --to 1", [(0, 1, 0x200), (100, 0, 0x101)], 0.9),
        ("--from 1 --speed 4", [(0, 0, 0x100), (500, 0, 0x102)], 0.5),
        ("--id 0x100 --to 2 --loop 2", [(1000 * n, 0, 0x100) for n in range(4)], 4),
        ("--id 0x102 --loop 2 --speed 0.5", [(6000, 0, 0x102), (12_002, 0, 0x102)], 12.002),
        ("--id 0x101-0x2ff --exclude-id 0x200,0x102", [(200, 0, 0x101)], 3),
        ("--channel can1", [(100, 0, 0x200)], 3),
        (
            "--channel can1 --channel can0=body --duration 0.2",
            [(0, 1, 0x100), (100, 0, 0x200)],
            0.2,
        ),
    ],
)
def test_window_speed_loop_and_filters(small, options, expected, duration_s):
    result = replay(small, *options.split())
    assert (sent(result), result["duration_s"]) == (expected, duration_s)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--from 4", "small.log lasts 3 s from its first frame"),
        ("--from 2 --to 1", "^--from, --to: the window must end after it starts"),
        ("--from 1.5 --to 2", "no frame of small.log is left to send"),
        ("--speed 0", "^--speed: it must be"),
        ("--speed nan", "^--speed: "),
        ("--speed 0.001 --loop 999", "the limit is 7"),
        ("--id 100", "write IDs as 0x1A0"),
        ("--hold-back 0x7", "no frame in the log has the ID 0x7"),
        ("--channel can2", "unknown channel 'can2'"),
        ("--channel can0=a --channel can1=a", "two channels are given the bus a"),
        ("--ecu-node DUT", "give --dbc"),
        ("--dbc pems --ecu-node PEM", "did you mean 'PEMS'"),
        ("--dbc pems --channel can0 --from 0.2 --id Nothing", "unknown message in the log"),
        ("--hold-back 0x100", "the emulated ECU needs"),
    ],
)
def test_wrong_options(small, options, said):
    with pytest.raises(InputError, match=said):
        replay(small, *options.split())
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("source: small.log", r"s.yaml:3: source.channels: .* has the channels can0, can1"),
        ("source: {file: small.log, channels: can0, ids: 100}", "did you mean 0x100"),
        ("source: {file: small.log, mode: raw, map: {a: B.C}}", "go with a mapped log"),
        ("source: {file: udds, speed: 2}", "source.speed: this is for CAN logs"),
        ("source: udds", "checks.it.kind: only the raw replay"),
        (
            "source: {file: small.log, channels: can0}\nmessages: {Road: {period_s: 1}}",
            "log's times",
        ),
        (
            "source: {file: small.log, channels: can0}\nsignals: {Road.Grade: {value: 1}}",
            "no value",
        ),
    ],
)
def test_wrong_scenarios(small, text, said):
    with pytest.raises(InputError, match=said):
        rig.run_scenario(write("s.yaml", f"dbc: pems\nchecks: {{it: {{kind: baseline}}}}\n{text}"))


def test_a_dbc_of_another_car_is_an_error():
    with pytest.raises(InputError, match=r"none of its IDs \(0x123\) is in pems.dbc \(0x100, "):
        replay(write("a.log", "(1.0) can0 123#\n"), "--dbc", "pems")


def test_the_rav4_log_replayed_and_exported_is_the_same(data):
    folder = data / "can_logs" / "toyota_rav4"
    original = folder / "rav4_highway_bus0.log"
    result = replay(original, "--dbc", next(folder.glob("*.dbc")))
    run_rig("export", result["path"], "--to", "again.log")
    assert Path("again.log").read_text().split("\n") == original.read_text().split("\n")


def test_an_export_keeps_the_names_of_the_logs_interfaces():
    text = "(7.000000) vcan3 123#11\n(7.250000) body 00000456##1AA\n(8.000000) vcan3 123#R1\n"
    run_rig("export", replay(write("a.log", text))["path"], "--to", "again.log")
    assert Path("again.log").read_text() == text


@pytest.fixture
def recorded(doubler):
    """Five seconds of the sound doubler, worked out by hand: level n at n / 10 s."""
    messages = []
    for n in range(50):
        for at_ms, can_id, payload in (
            (0, 256, struct.pack("<H6x", 2 * n)),
            (1, 272, bytes([n % 8])),
            (11, 512, struct.pack("<B3xf", n % 8, 2 * n)),
            (50, 528, struct.pack("<f", 2 * n)),
        ):
            messages.append(can.Message(9 + n / 10 + at_ms / 1000, can_id, False, data=payload))
    write_log("car.log", messages)

    def check(
        keys="", source="", dbc="dbc: doubler.dbc\necu_node: DUT", clock="virtual", **defects
    ):
        text = f"{dbc}\nsource: {{file: car.log, {source}}}\n"
        text += f"checks: {{it: {{kind: baseline, {keys}}}}}"
        result = rig.run_scenario(write("s.yaml", text), ecu=doubler.ecu(**defects), clock=clock)
        return result["checks"][0] | {"run": result}

    return check


def test_the_same_ecu_passes_and_its_frames_are_held_back(recorded):
    check = recorded()
    assert (check["verdict"], check["samples"], check["violations"]) == ("pass", 99, 0)
    assert check["metrics"]["not_compared"] == ["Answer.Number"]
    assert {can_id for _, _, can_id in sent(check["run"])} == {256, 272}


@pytest.mark.parametrize(
    ("defect", "first_s", "said"),
    [
        (
            {"answers": "[(10, number, value + (n == 20))]"},
            2.011,
            "Answer.Double was 41 m; expected 40",
        ),
        (
            {"answers": "[(10, number, max(value - 2, 0))]"},
            0.111,
            "Answer.Double was 0 m; expected 2",
        ),
        ({"answers": "[(10, number, math.nan if n == 7 else value)]"}, 0.711, "was nan"),
        ({"answers": "[(10, number, value)] * (n != 30)"}, 3.011, "the recording has Answer"),
        ({"answers": "[(10, number, value)] * 2"}, 4.95, "sent 100 frame(s) of Answer"),
        ({"beat": "struct.pack('<f', value) if n < 40 else None"}, 4.15, "the recording has Beat"),
        ({"beat": "None"}, 0.15, "the recording has Beat"),
        ({"beat": "bytes(2) if n == 9 else struct.pack('<f', value)"}, 0.95, "Beat.Double was nan"),
        ({"pause_ms": "200"}, 4.95, "sent 25 frame(s) of Beat, and the recording has 50"),
        ({"answers": "[(10, number, value + (n == 0))]"}, 0.011, "Answer.Double was 1 m"),
    ],
)
def test_planted_defects_fail_at_their_time(recorded, defect, first_s, said):
    check = recorded(**defect)
    assert check["verdict"] == "fail"
    assert check["first_violation_s"] == pytest.approx(first_s, abs=1e-3)
    assert said in check["message"]


LATE = {"answers": "[(30, number, value)]"}
EXTRA = {"answers": "[(10, number, value)] + [(50, number, value)] * (n == 5)"}
OFF = {"answers": "[(10, number, value + 1)]"}
ONCE = {"answers": "[(10, number, value + (n == 20))]"}


@pytest.mark.parametrize(
    ("defect", "passes", "fails"),
    [
        (LATE, "lag_s: 0.021", "lag_s: 0.019"),
        (EXTRA, "lag_s: 0.045", "lag_s: 0.03"),
        (OFF, "absolute: 1", "absolute: 0.9"),
        (OFF, "relative: 0.051, from_s: 1", "relative: 0.049, from_s: 1"),
        (OFF, "messages: Beat", "messages: 0x200"),
        (OFF, "ignore: Answer.Double", "ignore: Beat.Double"),
        (OFF, "signals: Answer.Number", "signals: Answer.Double"),
        (ONCE, "allowed_share: 0.011", "allowed_share: 0.009"),
        (ONCE, "allowed_stretch_s: 0.15", "allowed_stretch_s: 0.05"),
    ],
)
def test_each_key_of_the_check_decides_at_its_limit(recorded, defect, passes, fails, monkeypatch):
    monkeypatch.setattr(baseline, "_KEPT_SAMPLES", 8)  # thinning must not change a verdict
    assert [recorded(keys, **defect)["verdict"] for keys in (passes, fails)] == ["pass", "fail"]


@pytest.mark.parametrize(
    "source", ["from_s: 1.005, to_s: 3.005", "speed: 0.5", "speed: 2", "loop: 2"]
)
def test_the_baseline_follows_the_window(recorded, source):
    assert recorded(source=source)["verdict"] == "pass"
    assert recorded(source=source, **OFF)["verdict"] == "fail"


def test_without_a_dbc_bytes_are_compared(recorded):
    keys = {"dbc": "dbc: empty", "source": "hold_back: [0x200-0x210]"}
    assert recorded(**keys)["verdict"] == "pass"
    wrong = recorded(**keys, beat="struct.pack('<f', value) + bytes(n == 9)")
    assert "At 0.950 s, 0x210.length was 5; expected 4" in wrong["message"]


def test_a_run_is_scored_again_without_its_log(recorded):
    run = Path(shutil.move(recorded(**OFF)["run"]["path"], "moved"))
    Path("car.log").unlink()
    assert rig.score_run(run)["verdict"] == "fail"
    write("s.yaml", Path("s.yaml").read_text().replace("baseline,", "baseline, absolute: 1"))
    assert rig.score_run(run, scenario="s.yaml")["verdict"] == "pass"
    (run / "baseline.parquet").unlink()
    with pytest.raises(InputError, match=r"baseline\.parquet: this part of the run is missing"):
        rig.score_run(run)


def test_on_the_real_clock_a_sound_ecu_is_never_blamed(recorded):
    check = recorded(source="to_s: 1", clock="real")
    assert check["verdict"] in ("pass", "inconclusive"), check["message"]
    assert check["run"]["frames"]["sent"] == 20
    assert check["metrics"]["recorded_frames"] == 20


def test_a_recording_of_the_emulated_ecu_tells_its_builds_apart():
    run = rig.run_scenario("us06", duration_s=20)
    run_rig("export", run["path"], "--to", "bench.asc")
    verdicts = {
        build: replay("bench.asc", "--dbc", "pems", "--ecu", build)["verdict"]
        for build in ("nominal", "biased", "slow", "stalls")
    }
    assert verdicts == {"nominal": "pass", "biased": "fail", "slow": "fail", "stalls": "fail"}
    # References and the other checks work on replayed frames too.
    again = replay("bench.asc", "--scenario", "us06")
    assert [(c["verdict"], c["samples"]) for c in again["checks"][:4]] == [
        (c["verdict"], c["samples"]) for c in run["checks"][:4]
    ]
    assert again["verdict"] == "pass"
