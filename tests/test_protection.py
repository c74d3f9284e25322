"""Checksums and counters, against published vectors, autosar-e2e and a car's own frames."""

import re
import shutil
from itertools import pairwise
from pathlib import Path

import cantools
import e2e
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, checks_of, write

import rig
from rig.codec.signal import SignalCodec
from rig.preparation import Options, prepare
from rig.protection.bits import Bits

DBC = """
VERSION ""
BS_:
BU_: RIG ECU
BO_ 291 In: {length} RIG
{signals}
BO_ 512 Out: 4 ECU
 SG_ Count : 0|4@1+ (1,0) [0|15] "" RIG
 SG_ Value : 8|8@1+ (1,0) [0|255] "" RIG
 SG_ Sum : 24|8@1+ (1,0) [0|255] "" RIG
"""
PLAIN = """
 SG_ Count : 3|4@0+ (1,0) [0|9] "" ECU
 SG_ Data : 8|16@1+ (1,0) [0|0] "" ECU
 SG_ Sum : 24|8@1+ (1,0) [0|0] "" ECU
"""
ECU = """
from rig import Frame
class Ecu:
    next_step_ns, n = 0, -1
    def __init__(self, database, seed): pass
    def receive(self, now_ns, frame): pass
    def step(self, now_ns):
        self.next_step_ns += 10_000_000
        self.n = n = self.n + 1
        good = lambda n: bytes([n % 16, 7, 0, n % 16 + 7])
        return [Frame(512, data) for data in {frames}]
"""
OUT = "Out: {profile: sum, checksum: Sum, counter: Count}"


def scenario(protection, length=8, signals="", keys="", check=""):
    write("p.dbc", DBC.format(length=length, signals=signals.strip("\n")))
    text = f"""
        dbc: p.dbc
        ecu_node: ECU
        duration_s: 0.4
        messages: {{In: {{period_s: 0.01}}}}
        protection: {{{protection}}}
        checks: {{it: {{kind: {check or "cycle_time, message: Out, period_s: 1"}}}}}
        {keys}
    """
    return write("s.yaml", text)


def sent(rule, **more):
    plan = prepare(scenario(f"In: {{{rule}}}", **more), Options(ecu="none")).plan
    frames = np.concatenate([frames for _, frames in plan.chunks()])
    return [frame["data"][: frame["length"]].tobytes() for frame in frames]


@pytest.mark.parametrize(
    ("rule", "length", "vectors"),
    [
        ("profile: autosar1, data_id: 0x123", 8, ["CC 00", "91 01"]),
        ("profile: autosar1, data_id: 0x123, data_id_mode: nibble", 8, ["2A 10", "77 11"]),
        ("profile: autosar11, data_id: 0x123", 8, ["CC 00", "91 01"]),
        ("profile: autosar11, data_id: 0x123, data_id_mode: nibble", 8, ["2A 10", "77 11"]),
        (f"profile: autosar2, data_ids: {[0] * 16}", 8, ["", "45 01"]),
        ("profile: autosar4, data_id: 0x0A0B0C0D", 16, ["00 10 00 00 0A 0B 0C 0D 86 2B 05 56"]),
        ("profile: autosar5, data_id: 0x1234", 8, ["1C CA 00", "CF 8D 01"]),
    ],
)
def test_the_published_vectors(rule, length, vectors):
    for payload, vector in zip(sent(rule, length=length), vectors, strict=False):
        assert payload.startswith(bytes.fromhex(vector))


IDS = bytes(range(3, 250, 16))
ORACLES = {
    **{
        f"autosar1, data_id: 0xA5C, data_id_mode: {mode}": lambda data, own=own: (
            e2e.p01.e2e_p01_protect(data, 0xA5C, data_id_mode=own)
        )
        for mode, own in {
            "both": e2e.p01.E2E_P01_DATAID_BOTH,
            "alternating": e2e.p01.E2E_P01_DATAID_ALT,
            "low": e2e.p01.E2E_P01_DATAID_LOW,
            "nibble": e2e.p01.E2E_P01_DATAID_NIBBLE,
        }.items()
    },
    f"autosar2, data_ids: {list(IDS)}": lambda data: e2e.p02.e2e_p02_protect(data, IDS),
    "autosar4, data_id: 0xFEDCBA98": lambda data: e2e.p04.e2e_p04_protect(data, 0xFEDCBA98),
    "autosar4, data_id: 7, offset: 16": lambda data: e2e.p04.e2e_p04_protect(data, 7, offset=2),
    "autosar5, data_id: 0xBEEF": lambda data: e2e.p05.e2e_p05_protect(data, 0xBEEF),
    "autosar5, data_id: 9, offset: 40": lambda data: e2e.p05.e2e_p05_protect(data, 9, offset=5),
}


@pytest.mark.parametrize("rule", ORACLES)
def test_each_next_frame_is_what_autosar_e2e_makes_of_the_last(rule):
    signals = ' SG_ Data : 128|32@1+ (1,0) [0|0] "" ECU'
    keys = "signals: {In.Data: {ramp: {to_s: 1, start: 12345, end: 4.1e9}}}"
    payloads = sent(f"profile: {rule}", length=20, signals=signals, keys=keys)
    assert len({payload[16:] for payload in payloads}) == 40
    for last, payload in pairwise(payloads):
        data = bytearray(last[:16] + payload[16:])
        ORACLES[rule](data)
        assert data == payload


@pytest.mark.parametrize(
    ("rule", "checksum"),
    [
        ("sum", 0x03 + 0xF2 + 0x34 - 256),
        ("sum, include: [id, length], start: 5", 0x03 + 0xF2 + 0x34 + 0x01 + 0x23 + 4 + 5 - 256),
        ("xor", 0x03 ^ 0xF2 ^ 0x34),
        ("xor, include: [id], start: 0xFF", 0x03 ^ 0xF2 ^ 0x34 ^ 0x01 ^ 0x23 ^ 0xFF),
        ("function, function: 'own.py:checksum'", (291 + 0x03 + 0x34) % 251),
    ],
)
def test_plain_checksums_by_hand(rule, checksum):
    write("own.py", "def checksum(can_id, data): return (can_id + data[0] + sum(data[2:])) % 251")
    keys = "signals: {In.Data: {value: 0x34F2}}"
    rule = f"profile: {rule}, checksum: Sum, counter: Count"
    payloads = sent(rule, length=4, signals=PLAIN, keys=keys)
    assert payloads[3] == payloads[13] == bytes([3, 0xF2, 0x34, checksum])  # it counts to 9


@given(st.integers(0, 63), st.integers(1, 64), st.booleans(), st.binary(min_size=16, max_size=16))
def test_bits_are_read_and_written_as_by_cantools(start, length, is_big, payload):
    order = "big_endian" if is_big else "little_endian"
    signal = cantools.database.can.Signal("S", start, length, order)
    message = cantools.database.can.Message(1, "M", 16, [signal])
    bits, rows = Bits.of(SignalCodec(signal)), np.frombuffer(payload, np.uint8)[None].copy()
    number = message.decode(payload)["S"]
    assert bits.get(payload) == bits.read(rows)[0] == number
    blank = bytearray(16)
    bits.put(blank, number)
    assert blank == message.encode({"S": number})
    bits.write(rows, 0)
    assert bytes(a | b for a, b in zip(rows.tobytes(), blank, strict=True)) == payload
    assert message.decode(rows.tobytes())["S"] == 0


def judged(frames, protection=OUT, keys=""):
    write("ecu.py", ECU.format(frames=frames))
    return rig.run_scenario(scenario(protection, check=f"protection{keys}"), ecu="ecu.py:Ecu")


@pytest.mark.parametrize(
    ("frames", "counts", "said"),
    [
        ("[good(n)]", (0, 0, 0), "0 corrupt"),
        ("[good(n)[:3] + b'!' if n == 15 else good(n)]", (1, 0, 0), "corrupt"),
        ("[good(n)[:3] if n == 15 else good(n)]", (1, 0, 0), "(0f 07 00)"),
        ("[good(n)] * (1 + (n == 15))", (0, 1, 0), "repeated its counter"),
        ("[good(n)] * (n not in (15, 16))", (0, 0, 2), "skipped 2 frame(s)"),
        ("[b'junk' if n == 15 else good(n)] * (n != 16)", (1, 0, 1), "corrupt"),
        ("[b'junk' if 15 <= n < 30 else good(n)]", (15, 0, 0), "corrupt"),
        ("[good(min(n, 15))]", (0, 24, 0), "repeated"),
    ],
)
def test_corrupt_repeated_and_lost_frames_are_told_apart(frames, counts, said):
    (check,) = judged(frames)["checks"]
    assert tuple(check["metrics"][key] for key in ("corrupt", "repeated", "lost")) == counts
    assert check["verdict"] == ("fail" if any(counts) else "pass")
    assert said in check["message"]
    assert not any(counts) or 0.15 <= check["first_violation_s"] < 0.171


@pytest.mark.parametrize(
    ("frames", "keys", "verdict"),
    [
        ("[good(n)] * (n % 5 > 1)", ", max_lost: 2", "pass"),
        ("[good(n)] * (n % 5 > 2)", ", max_lost: 2", "fail"),
        ("[good(n // 2)]", ", max_repeated: 1", "pass"),
        ("[good(n // 3)]", ", max_repeated: 1", "fail"),
        ("[]", "", "fail"),
        ("[good(n)] * (n < 20)", ", max_gap_s: 0.1", "fail"),
    ],
)
def test_allowances_and_silence(frames, keys, verdict):
    assert judged(frames, keys=keys)["verdict"] == verdict


def test_scoring_a_stored_run_does_not_run_the_users_function():
    write("own.py", "def checksum(can_id, data): return sum(data) % 256")
    rule = "Out: {profile: function, function: 'own.py:checksum', checksum: Sum, counter: Count}"
    result = judged("[b'junk' if n == 9 else good(n)]", rule)
    assert result["checks"][0]["metrics"] == {"corrupt": 1, "repeated": 0, "lost": 0}
    write("own.py", "raise SystemExit")
    assert rig.score_run(result["path"])["checks"] == result["checks"]
    (Path(result["path"]) / "checksums.parquet").unlink()
    assert rig.score_run(result["path"])["verdict"] == "inconclusive"


@pytest.mark.parametrize(
    ("rule", "keys", "problem"),
    [
        ("profile: autosar4, data_id: 1", "", "header needs 12 bytes, and In has 4"),
        ("profile: autosar1, data_id: 1", "", "would overwrite Data"),
        ("profile: autosar5, data_id: 1", "signals: {In.Count: {value: 1}}", "computes Count"),
        ("profile: autosar1, data_id: 1, counter_offset: 4", "", "same bits"),
        ("profile: autosar2, data_ids: [1]", "", "needs 16 bytes"),
        ("profile: autosar5", "", "needs data_id"),
        ("profile: autosar5, data_id: 0x10000", "", "more than 16 bits"),
        ("profile: sum, checksum: Sum, data_id: 1", "", "data_id does not go with sum"),
        ("profile: sum, checksum: Summ", "", "did you mean 'Sum'"),
        ("profile: xor, checksum: Data", "", "has 8 bits"),
        ("profile: autosar3", "", "unknown value"),
        (
            "profile: counter, counter: Count",
            "signals: {In.Count: {counter: {max: 15}}}",
            "only to 9",
        ),
        ("profile: function, checksum: Sum, function: 'f.py:larg'", "", "did you mean 'large'"),
        ("profile: function, checksum: Sum, function: 'f.py:large'", "", "returned 256"),
        ("profile: function, checksum: Sum, function: 'f.py:broken'", "", r"IndexError.*f\.py:2"),
    ],
)
def test_bad_protection_is_refused_at_its_line(rule, keys, problem):
    write("f.py", "def large(i, data): return 256\ndef broken(i, data): return data[9]")
    with pytest.raises(rig.InputError, match=rf"s\.yaml:\d: .*{problem}"):
        sent(rule, length=4, signals=PLAIN, keys=keys)


def test_a_dbc_cannot_name_code():
    text = (ROOT / "dbc" / "pems.dbc").read_text()
    rule = "profile: function, checksum: Alive, function: 'os:abort'"
    write("p.dbc", text.replace('BO_ 256 "profile: autosar2,', f'BO_ 256 "{rule}}} #', 1))
    with pytest.raises(rig.InputError, match="HilrigProtection of VehicleMotion: a DBC runs no"):
        rig.run_scenario(write("s.yaml", "extends: udds\ndbc: p.dbc"))


@pytest.mark.parametrize("name", ["udds", "udds-fd"])
def test_the_rig_and_the_emulated_ecu_agree_on_the_bundled_protection(name):
    keys = f"extends: {name}\nchecks: {{it: {{kind: protection}}}}"
    result = rig.run_scenario(write("s.yaml", keys), duration_s=3)
    assert result["verdict"] == "pass"
    assert checks_of(result)["it"]["samples"] == result["frames"]["received"]
    deaf = write("s.yaml", keys + "\nprotection: {ForecastRequest: {profile: none}}")
    assert (
        checks_of(rig.run_scenario(deaf, duration_s=3))["speed_deadline"]["metrics"]["missing"] == 3
    )


def test_the_manuals_toyota_example_on_the_recording(data):
    for file in (data / "can_logs" / "toyota_rav4").iterdir():
        shutil.copy(file, ".")
    text = (ROOT / "docs" / "protection.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"`([\w.]+)`\n\n```\w+\n(.*?)```", text, re.DOTALL):
        write(name, content)
    (check,) = rig.run_scenario("rav4.yaml", ecu="none")["checks"]
    assert (check["verdict"], check["samples"] > 4000) == ("pass", True), check["message"]
    faults = """
        extends: rav4.yaml
        faults:
          offset: {kind: offset, signals: SPEED.SPEED, by: 20}
          bad: {kind: bad_checksum, messages: SPEED, from_s: 10, to_s: 11}
    """
    result = rig.run_scenario(write("faults.yaml", faults), ecu="none")
    assert result["checks"][0]["metrics"]["corrupt"] == result["faults"][1]["frames"] > 30
