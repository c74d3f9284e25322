"""Synthetic CAN logs, and frames in a form that compares with python-can's messages."""

import json
import random
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import can

from rig.cli.app import app
from rig.frames import ERROR, EXTENDED, FD, NO_RATE_SWITCH, REMOTE
from rig.logs.log import Log

FD_LENGTHS = [0, 1, 8, 12, 16, 20, 24, 32, 48, 64]


def mixed_messages(count=300, start_s=1_700_000_000, fd=True, special=True, channels=(0, 1)):
    chance, messages = random.Random(4), []
    for number in range(count):
        kinds = ["data"] * 4 + ["fd"] * fd + ["remote", "error"] * special
        kind, extended = chance.choice(kinds), chance.random() < 0.4
        length = chance.choice(FD_LENGTHS) if kind == "fd" else chance.randrange(9)
        fields = {"is_error_frame": True, "is_extended_id": False}
        if kind != "error":
            fields = {
                "arbitration_id": chance.randrange(1 << (29 if extended else 11)),
                "is_extended_id": extended,
                "is_fd": kind == "fd",
                "bitrate_switch": kind == "fd" and chance.random() < 0.5,
                "is_remote_frame": kind == "remote",
                "dlc": length,
                "data": None if kind == "remote" else chance.randbytes(length),
            }
        time_s = start_s + number / 64  # exact as a float and in microseconds
        messages.append(can.Message(time_s, channel=chance.choice(channels), **fields))
    return messages


def write_log(name, messages):
    with can.Logger(name) as logger:
        for message in messages:
            logger(message)
    return Path(name)


def essence(message):
    if message.is_error_frame:
        return 0, ERROR, b""
    flags = EXTENDED * message.is_extended_id
    if message.is_remote_frame:
        return message.arbitration_id, flags | REMOTE, b""
    flags |= message.is_fd * (FD | NO_RATE_SWITCH * (not message.bitrate_switch))
    return message.arbitration_id, flags, bytes(message.data)


def rows_of(log):
    """Microseconds, channel, ID, flags and data of each frame."""
    return [
        (
            round(time / 1000),
            log.channels[bus],
            can_id,
            flags,
            bytes(data[: size * (not flags & REMOTE)]),
        )
        for batch in log.batches()
        for time, _, can_id, flags, size, bus, data in batch.tolist()
    ]


def read(text, name="a.log"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Log(Path(name))


def run_rig(*arguments):
    """A command in this process, which is quicker. Returns the object that --json printed."""
    as_json = ["--json"] * (arguments[0] != "export")
    with redirect_stdout(StringIO()) as printed:
        app([*map(str, arguments), *as_json], standalone_mode=False)
    return json.loads(printed.getvalue()) if as_json else None
