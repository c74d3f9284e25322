"""The rig on the kernel's CAN stack, with candump as the witness."""

import json
import re
import shutil
from pathlib import Path

import pytest
import uml
from support import FIXTURES, frames_of, write

from rig.frames import EXTENDED, FD, RECEIVED

SCRIPT = """
    candump -L -r 4000000 vcan0 vcan1 > witness.log &
    rig ecu gateway.py:Ecu --dbc doubler.dbc --interface socketcan --channel vcan0 2> ecu.txt &
    ecu=$!
    rig run s.yaml --bench two.yaml --json > run.json
    sleep 0.2
    cp witness.log during.log
    rig doctor --bench two.yaml --duration 0.3 --json > doctor.json
    kill $ecu
    wait $ecu
"""
BENCH = """
    buses:
      main: {interface: socketcan, channel: vcan0, bitrate: 500000}
      fd:
        interface: socketcan
        channel: vcan1
        bitrate: 500000
        data_bitrate: 2000000
        dbc: pems-fd
        options: {receive_own_messages: true}
    ready: {timeout_s: 90}
"""
SCENARIO = """
    extends: _base.yaml
    duration_s: 2
    references: {twice: null}
    checks:
      it: {kind: deadline, request: Ask.Number, reply: Answer.Number, deadline_s: 0.5}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if reason := uml.why_unavailable():
        pytest.skip(reason)
    scratch = Path(shutil.copytree(FIXTURES / "doubler", tmp_path_factory.mktemp("vcan") / "in"))
    write(scratch / "gateway.py", "from doubler import Sound as Ecu")
    write(scratch / "two.yaml", BENCH)
    write(scratch / "s.yaml", SCENARIO)
    ran = uml.run(SCRIPT, scratch, timeout_s=240)
    assert ran.status == 0, ran.output + (scratch / "ecu.txt").read_text()
    return scratch


@pytest.fixture
def result(folder):
    return json.loads((folder / "run.json").read_text())


def witnessed(folder, bus):
    """Time, and the frame as candump writes it."""
    lines = re.findall(r"\(([\d.]+)\) vcan(\d) (\S+)", (folder / "during.log").read_text())
    return [(float(time_s), text) for time_s, number, text in lines if int(number) == bus]


def as_candump(frame):
    can_id = f"{frame['can_id']:0{8 if frame['flags'] & EXTENDED else 3}X}"
    data = frame["data"][: frame["length"]].hex().upper()
    return f"{can_id}{'##1' if frame['flags'] & FD else '#'}{data}"


def plain(text):
    """Newer kernels set a further flag on every FD frame."""
    return text.replace("##5", "##1")


@pytest.mark.parametrize(("bus", "count"), [(0, 40), (1, 400)])
def test_candump_saw_every_sent_frame_in_its_order(folder, result, bus, count):
    sent = [f for f in frames_of(result) if f["bus"] == bus and not f["flags"] & RECEIVED]
    seen = [plain(text) for _, text in witnessed(folder, bus) if text[:3] not in ("200", "210")]
    assert seen == [as_candump(frame) for frame in sent]
    assert len(sent) >= count


def test_the_ecus_frames_are_recorded_with_the_kernels_times_and_no_echo_is(folder, result):
    received = [frame for frame in frames_of(result) if frame["flags"] & RECEIVED]
    assert {(frame["bus"], frame["can_id"]) for frame in received} == {(0, 0x200), (0, 0x210)}
    answers = [frame for frame in received if frame["can_id"] == 0x200]
    seen = [(time_s, text) for time_s, text in witnessed(folder, 0) if text[:3] == "200"]
    assert [as_candump(frame) for frame in answers] == [text for _, text in seen][: len(answers)]
    assert len(answers) >= 19
    manifest = json.loads(Path(result["path"], "run.json").read_text())
    assert manifest["buses"][0]["timestamps"] == "adapter"
    for frame, (time_s, _) in zip(answers, seen, strict=False):
        # Another epoch would be out by years; a stamp may be late, and never early.
        assert -0.001 < (manifest["origin_ns"] + frame["time_ns"]) / 1e9 - time_s < 1
    assert (result["cause"], result["verdict"] != "fail") == (None, True)


def test_the_doctor_finds_the_interfaces_and_a_round_trip_to_rig_ecu(folder):
    found = json.loads((folder / "doctor.json").read_text())
    channels = {(each["interface"], each["channel"]) for each in found["adapters"]}
    assert channels >= {("socketcan", "vcan0"), ("socketcan", "vcan1")}
    assert found["round_trip_us"]["min"] > 0
    assert re.search(r"it received [1-9]", (folder / "ecu.txt").read_text())
