"""Damaged logs give frames that a bus could carry, or one clear error. Seeded, so it repeats."""

import os
import random
import re
from pathlib import Path

import can
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_support import essence, mixed_messages, read, rows_of, write_log

from rig.errors import InputError
from rig.frames import EXTENDED, FD, FD_LENGTHS

ROUNDS = int(os.environ.get("HILRIG_FUZZ_ROUNDS", "60"))
PIECES = [b"\0", b"\n", b"\r", b" ", b"-", b"#", b".", b",", b"x", b"R", b"\xff" * 8, b"\0" * 8]
PIECES += [b"9" * 25, b"1e999", b"nan", "٣".encode(), "²".encode(), b"LOBJ", b"_", b'"', b"+"]


def sample(kind):
    if kind == "savvycan":
        header = b"Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
        return header + b"".join(b"%d,0000021A,false,Rx,0,2,FE,36,\n" % n for n in range(12))
    if kind == "screen":
        return b"".join(
            b" (2024-02-29 23:59:%02d.5)  can0  123   [2]  11 22\n" % n for n in range(12)
        )
    messages = mixed_messages(12, fd=kind != "trc", special=kind != "trc")
    if kind == "blf":
        with can.BLFWriter("a.blf", compression_level=0) as writer:
            for message in messages:
                writer(message)
        return Path("a.blf").read_bytes()
    return write_log(f"a.{kind}", messages).read_bytes()


def damaged(data, chance, keeps_size):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 8])):
        start = chance.randrange(len(data) or 1)
        piece = chance.choice([chance.choice(PIECES), chance.randbytes(1), b"", data[-start:][:30]])
        data[start : start + (len(piece) if keeps_size else chance.randrange(4))] = piece
    return bytes(data[: chance.randrange(len(data) + 1)] if chance.random() < 0.1 else data)


def require_sound(log):
    last_ns = count = 0
    for frames in log.batches():
        assert (np.diff(frames["time_ns"], prepend=last_ns) >= 0).all()
        assert (frames["can_id"] < np.where(frames["flags"] & EXTENDED, 1 << 29, 1 << 11)).all()
        assert set(frames["length"].tolist()) <= FD_LENGTHS
        assert (frames["length"] <= np.where(frames["flags"] & FD, 64, 8)).all()
        last_ns, count = frames["time_ns"][-1], count + len(frames)
    assert (last_ns, count) == (log.duration_ns, log.census.frames)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["log", "screen", "asc", "trc", "csv", "savvycan", "blf", "mf4"])
def test_damage_anywhere(kind, capfd):
    clean, outcomes = sample(kind), set()
    for seed in range(ROUNDS):
        data = damaged(clean, random.Random(seed), keeps_size=kind in ("blf", "mf4"))
        try:
            log = read(data)
        except InputError as error:
            assert str(error).startswith("a.log"), seed  # noqa: PT017
            continue
        require_sound(log)
        outcomes.add(bool(log.warnings))
        if kind in ("log", "screen") and b"\0" not in data:
            lines = [line for line in re.split(rb"[\r\n]", data.rstrip(b"\x1a")) if line.strip()]
            assert log.census.frames + log.unreadable == len(lines), seed
    assert outcomes
    assert capfd.readouterr() == ("", "")


FRAMES = st.builds(
    "{} {}{}".format,
    st.sampled_from(["can0", "vcan12", "1", "a-b#c"]),
    st.integers(0, 0x7FF).map("{:03X}".format) | st.integers(0, 2**29 - 1).map("{:08x}".format),
    st.one_of(
        st.binary(max_size=8).map(lambda data: f"#{data.hex()}"),
        st.sampled_from(["#R", "#R8", "#r1 T", "##0", "##1" + "aB" * 64, "##3" + "01" * 12 + " R"]),
    ),
)


@given(st.lists(FRAMES, min_size=1, max_size=20))
def test_the_candump_parser_agrees_with_python_can(frames):
    log = read("".join(f"({97 + n}.{n:06}) {frame}\n" for n, frame in enumerate(frames)))
    with can.CanutilsLogReader("a.log") as reader:
        theirs = [(str(message.channel), *essence(message)) for message in reader]
    assert rows_of(log) == [(1_000_001 * n, *row) for n, row in enumerate(theirs)]
