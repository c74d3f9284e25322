"""Damaged copies of sound files are read or refused, and nothing else happens.

HILRIG_FUZZ_ROUNDS makes the search longer.
"""

import json
import os
import random
import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from test_dbc_defects import ARXML, HEAD, KCD, PAGED, SYM
from test_tables import STEADY, gpx, parquet_of, repacked

from rig.codec.database import Database
from rig.codec.summary import describe_database
from rig.errors import InputError
from rig.scenario.document import read_document
from rig.sources.summary import describe_table

ROUNDS = int(os.environ.get("HILRIG_FUZZ_ROUNDS", 100))
PIECES = [
    *(bytes([byte]) for byte in b'\n\t "\\,;:.-+|/()[]<>&*#%@0M\0\xff'),
    *b"1e999 1e-320 1e99 -1 0 99999 4294967296 nan 1,234 12:30 24:00:00 31.02.24 Z m1 m1M".split(),
    *"\u0663 \u00b2 \u2212 \u2028 \u00df".encode().split(),
    b"9" * 30,
    b"9" * 5000,
]
DBC = f"""{HEAD}{PAGED}BO_ 2147483905 Float: 8 A
 SG_ F : 7|32@0- (0.5,-1) [0|9] "km/h" A,B
BO_TX_BU_ 1 : A,B;
VAL_TABLE_ T 0 "a";
EV_ E: 0 [0|1] "" 0 1 DUMMY_NODE_VECTOR0 A;
CM_ SG_ 1 X "text";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 100;
BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","Event";
BA_DEF_DEF_ "GenMsgCycleTime" 10;
BA_DEF_DEF_ "GenMsgSendType" "Cyclic";
BA_ "Baudrate" 500000;
BA_ "GenMsgSendType" BO_ 1 1;
BA_ "VFrameFormat" BO_ 1 14;
BA_ "GenSigStartValue" SG_ 1 X 5;
BA_ "SystemMessageLongSymbol" BO_ 2 "Longer";
VAL_ 1 X 0 "off" 1 "on";
SIG_GROUP_ 2 G 1 : X Y;
SIG_VALTYPE_ 2147483905 F : 1;
SG_MUL_VAL_ 2 Y X 0-2, 4-4;
"""
TEXTS = {
    "numbers.csv": "Title\nZeit;v;Höhe [m];x\ns;km/h;;\n"
    '0;0;1.234,5;"a"\n1,5;3,6;1.235;\n3;36;;5 %\n',
    "clock.csv": "Date,Time,lat,lon,ele_m\n"
    + "".join(f"03/29/2021,11:13:4{n}.5,33.000{n},-6.000{n},1{n}\n" for n in range(4)),
    "zones.csv": "time\tmph\n2024-03-05T12:00:00+01:00\t1\nMar 5 2024 1:00:01 PM CET\t2\n",
    "t.gpx": gpx(STEADY[:4]),
    "d.dbc": DBC,
    "d.arxml": ARXML,
    "d.kcd": KCD,
    "d.sym": SYM,
    "s.yaml": "hilrig: 1\na: &a {b: [1, 0x2, -1e3], 'c': \"\\u00e9\"}\n"
    "d:\n  <<: *a\n  e: |\n    f\n",
}


def damaged(content, chance):
    tokens = re.findall(rb"\w+|\W", content)
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(tokens) + 1)
        other = chance.randrange(len(tokens) + 1)
        new = chance.choice(
            [[], [chance.choice(PIECES)], [chance.choice(PIECES)], tokens[other:][:20]]
        )
        tokens[start : start + chance.choice([0, 1, 1, 1, 5, 30])] = new
    return b"".join(tokens)


def flipped(content, chance):
    changed = bytearray(content)
    changed[chance.randrange(len(changed))] = chance.randrange(256)
    return bytes(changed)


def read(path):
    if path.suffix == ".yaml":
        return read_document(path, []).plain() and None
    if path.stem != "d":
        return describe_table(path)
    for message in Database(path).messages.values():
        if not message.defect:
            payloads = np.zeros((1, message.length), np.uint8)
            message.decode(payloads)
            message.encode_raw(message.decode_raw(payloads, list(message.signals)), 1)
    return describe_database(path)


@pytest.mark.parametrize("name", [*TEXTS, "t.xlsx", "t.parquet"])
def test_damage_never_gives_a_traceback(name):
    path, chance = Path(name), random.Random(name)
    makers = {
        "t.xlsx": lambda harm: repacked("sheet1", lambda xml: harm(damaged, xml)),
        "t.parquet": lambda harm: harm(flipped, parquet_of(t_s=["0", "1"], mph=[1.5, 2])),
    }
    make = makers.get(name, lambda harm: harm(damaged, TEXTS[name].encode()))
    path.write_bytes(make(lambda how, content: content))
    read(path)
    for _ in range(ROUNDS // 4 if name == "t.xlsx" else ROUNDS):
        path.write_bytes(make(lambda how, content: how(content, chance)))
        with warnings.catch_warnings(), suppress(InputError):
            warnings.simplefilter("error", RuntimeWarning)
            json.dumps(read(path), allow_nan=False)
