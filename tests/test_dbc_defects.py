"""DBCs as suppliers send them, and the other formats that cantools reads."""

import gzip
from pathlib import Path

import cantools
import pytest
from support import write

import rig
from rig import bundled
from rig.codec.database import Database
from rig.codec.summary import describe_database
from rig.errors import InputError
from rig.plan.plan import build_plan
from rig.scenario.load import load_scenario

SIGNAL = ' SG_ X : 0|8@1+ (1,0) [0|0] "" B'
HEAD = f'VERSION ""\nBU_: A B\nBO_ 1 Good: 1 A\n{SIGNAL}\n'
TAIL = f"BO_ 3 Last: 1 A\n{SIGNAL}\n"
BAD = f"BO_ 2 Bad: 2 A\n{SIGNAL}\n"
SECOND = ' SG_ Y : 8|8@1+ (1,0) [0|0] "" B'
PAGED = BAD.replace("X :", "X M :") + SECOND.replace("Y :", "Y m0 :") + "\n"


def database_of(middle):
    """What is put in starts at line 5."""
    return Database(write("d.dbc", f"{HEAD}{middle}\n{TAIL}"))


def assert_rest_loads(database):
    for name in ("Good", "Last"):
        assert list(database.message(name).signals) == ["X"]


@pytest.mark.parametrize(
    ("middle", "line", "cause"),
    [
        (BAD + SECOND.replace("8|8", "4|8"), 5, "X and Y overlap (lines 6 and 7)"),
        (BAD + SECOND.replace("8|8", "9|8"), 5, "Y does not fit in its 2 bytes (line 7)"),
        (BAD + SECOND.replace("8|8", "8|0"), 7, "Y has 0 bits"),
        (BAD + SECOND.replace("8|8", "8|9999999999"), 7, "is not a valid signal"),
        (BAD + SECOND.replace("(1,0)", "(1e999,0)"), 5, "too large"),
        (BAD + SECOND.replace("(1,0)", "(0,1,0)"), 7, "is not a valid signal"),
        (BAD + SECOND.replace("SG_", "SG"), 7, "is not a valid signal"),
        (BAD + SECOND.replace('""', '"km/h'), 7, "is not a valid signal"),
        (BAD + SECOND.replace("Y", "5Y"), 7, "signal '5Y' starts with a digit"),
        (BAD + SECOND.replace("Y", "Höhe"), 7, "characters other than"),
        (BAD + SECOND.replace("Y", "X"), 7, "two signals named X"),
        (BAD + SECOND.replace("Y", "FILTER"), 5, "cantools does not read it"),
        (BAD.replace("2 Bad", "419361024 Bad"), 5, "writes that 29-bit ID as 2566844672"),
        (BAD.replace("2 Bad", "4294967295 Bad"), 5, "more than 29 bits"),
        (BAD.replace("2 Bad", "0x2 Bad"), 5, "is not a valid message"),
        (BAD.replace("BO_", "B0_"), 5, "is not a valid message"),
        (BAD + BAD.replace("2 Bad", "4 Bad"), 7, "two messages are named Bad"),
        (BAD + "SIG_VALTYPE_ 2 X : float;", 7, "is not understood"),
        (BAD + 'BA_ "GenMsgCycleTime" BO_ 2 "fast";', 7, "'fast' is no value"),
        (BAD + 'BA_ "GenMsgCycleTime" BO_ 2 1e999999999;', 7, "is not understood"),
        (BAD + 'BA_ "VFrameFormat" BO_ 2 99;', 7, "no choice number 99"),
        (PAGED + "SG_MUL_VAL_ 2 Y X 0-4000000000;", 5, "too many pages"),
        (PAGED + "SG_MUL_VAL_ 2 Y X 0-0;\nSG_MUL_VAL_ 2 X Y 0-0;", 5, "select each other"),
        (PAGED + "SG_MUL_VAL_ 2 Y Z 0-0;", 8, "is not among its signals"),
    ],
)
def test_a_defect_is_a_warning_with_its_line_and_an_error_on_use(middle, line, cause):
    database = database_of(middle)
    (warning,) = database.warnings
    assert warning.startswith(f"d.dbc:{line}: Bad cannot be used: ")
    assert cause in warning
    assert_rest_loads(database)
    with pytest.raises(InputError) as error:
        database.signal("Bad.X")
    assert str(error.value) == warning


@pytest.mark.parametrize(
    ("middle", "cause"),
    [
        ('CM_ BO_ 9 "gone";', "a stray comment is left out: there is no message 9"),
        ('CM_ SG_ 1 Gone "gone";', "there is no Good.Gone"),
        ('VAL_ 1 Gone 0 "off";', "a stray value table"),
        ("SIG_VALTYPE_ 9 X : 1;", "there is no message 9"),
        ('VAL_ 1 X 0 "off" 1;', "is not understood"),
        ('VAL_ 1 X 0.5 "half";', "cantools does not read this"),
        ('CM_ 1 "no kind";', "is not understood"),
        ('CM_ BO_ 1 "never closed;', "is not understood"),
        ('CM_ BO_ 1 "no end"', "the ';' at its end is missing"),
        ('BA_ "Colour" BO_ 1 5;', "no BA_DEF_ defines the attribute 'Colour'"),
        ("<<<<<<< HEAD", "is not understood"),
        (f"BO_ 1 Good: 1 A\n{SIGNAL}", "Good is there twice"),
        (f"BO_ 1 Other: 1 A\n{SIGNAL}", "Other has the same ID as Good"),
    ],
)
def test_what_is_stray_spoils_no_message(middle, cause):
    database = database_of(middle)
    (warning,) = database.warnings
    assert warning.startswith("d.dbc:5: ")
    assert cause in warning
    assert_rest_loads(database)


def test_sloppiness_with_one_meaning_is_read_without_a_word():
    database = database_of(
        """
BO_ 2 Loose : 8
 SG_ A:0|8@1+(.5,-.25)[0|0]"°C"
CM_ BO_ 2 "in C:\\";
 SG_ B : 8|32@1- (1,0) [0|0] "" A B // a note
BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 Vector__XXX
 SG_ Spare : 0|8@1+ (1,0) [0|0] "" Vector__XXX
VAL_ 3221225472 Spare 0 "off";
CM_ SG_ 2 A "a \\"quote\\", and
BO_ 7 NoMessage: 8 A
in two lines";
SIG_VALTYPE_ 2 B 1;
BA_DEF_ BO_ "GenMsgSendType" ENUM "Event","Cyclic";
BA_DEF_DEF_ "GenMsgSendType" "event";
BA_ "GenMsgSendType" BO_ 2 "Cyclic";
BA_ "GenMsgCycleTime" BO_ 2 20;
BA_ "GenMsgCycleTime" BO_ 1 20;"""
    )
    assert (database.warnings, list(database.messages)) == ([], ["Good", "Loose", "Last"])
    loose = database.message("Loose")
    a, b = (signal.definition for signal in loose.signals.values())
    assert (a.scale, a.offset, a.unit, b.is_float, b.receivers) == (
        0.5,
        -0.25,
        "°C",
        True,
        ["A", "B"],
    )
    assert a.comment.startswith('a "quote", and\nBO_ 7')
    assert (loose.period_s, database.message("Good").period_s) == (0.02, None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_units_read_alike_in_each_usual_encoding(encoding):
    Path("d.dbc").write_bytes(HEAD.replace('"" B', '"°C" B').replace("\n", "\r\n").encode(encoding))
    database = Database(Path("d.dbc"))
    assert (database.signal("Good.X").codec.unit, database.warnings) == ("°C", [])


def test_a_dbc_can_declare_j1939_once():
    middle = f'BO_ 2566844672 Truck: 1 A\n{SIGNAL}\nBA_ "ProtocolType" "J1939";'
    assert [m.is_j1939 for m in database_of(middle).messages.values()] == [False, True, False]


def test_a_run_passes_beside_a_defect_and_is_refused_if_it_uses_it():
    text = bundled.files("dbc")["pems"].read_text()
    write("d.dbc", text.replace("BO_ 256 ", f"BO_ 2 4Bad: 1 ESC\n{SIGNAL}\n\nBO_ 256 ", 1))
    scenario = "extends: udds\ndbc: d.dbc\nduration_s: 3\n"
    result = rig.run_scenario(write("s.yaml", scenario))
    assert result["verdict"] == "pass"
    assert result["warnings"] == ["d.dbc:14: 4Bad cannot be used: its name starts with a digit"]
    with pytest.raises(InputError, match=r"s\.yaml:4: .*d\.dbc:14: 4Bad cannot be used"):
        rig.run_scenario(write("s.yaml", scenario + "messages: {4Bad: {period_s: 1}}"))


def facts(message):
    signals = [(repr(s), s.receivers, s.raw_initial, s.spn) for s in message.signals]
    timing = (message.cycle_time, message.send_type, message.senders)
    return repr(message), message.is_fd, message.protocol, timing, signals


def test_every_real_dbc_is_described_and_rewriting_changes_nothing(data):
    described = {path.stem: (path, describe_database(path)) for path in data.rglob("*.dbc")}
    assert len(described) >= 21
    for name, (path, description) in described.items():
        text = path.read_text(encoding="cp1252", errors="replace")
        assert description["messages"] == sum(line[:4] == "BO_ " for line in text.split("\n"))
        if name not in ("mazda_2017", "tesla_can", "cp1252"):
            is_utf8 = "\ufffd" not in path.read_text(encoding="utf-8", errors="replace")
            encoding = "utf-8" if is_utf8 else "cp1252"
            peer = cantools.database.load_file(path, strict=False, encoding=encoding)
            ours = Database(path).definition
            assert list(map(facts, ours.messages)) == list(map(facts, peer.messages)), name
            assert [node.name for node in ours.nodes] == [node.name for node in peer.nodes]
    assert described["mazda_2017"][1]["warnings"][0].startswith("mazda_2017.dbc:273: 2017_5 ")
    assert described["tesla_can"][1]["warnings"][0].startswith("tesla_can.dbc:783: a stray value")


ARXML = """<?xml version="1.0" encoding="UTF-8"?>
<AUTOSAR xmlns="http://autosar.org/schema/r4.0"><AR-PACKAGES><AR-PACKAGE>
<SHORT-NAME>P</SHORT-NAME><ELEMENTS>
<CAN-CLUSTER><SHORT-NAME>Bus</SHORT-NAME><CAN-CLUSTER-VARIANTS><CAN-CLUSTER-CONDITIONAL>
 <BAUDRATE>250000</BAUDRATE><PHYSICAL-CHANNELS><CAN-PHYSICAL-CHANNEL><SHORT-NAME>C</SHORT-NAME>
 <FRAME-TRIGGERINGS><CAN-FRAME-TRIGGERING><SHORT-NAME>T</SHORT-NAME>
  <FRAME-REF DEST="CAN-FRAME">/P/Good</FRAME-REF>
  <CAN-ADDRESSING-MODE>STANDARD</CAN-ADDRESSING-MODE><IDENTIFIER>5</IDENTIFIER>
 </CAN-FRAME-TRIGGERING></FRAME-TRIGGERINGS></CAN-PHYSICAL-CHANNEL></PHYSICAL-CHANNELS>
</CAN-CLUSTER-CONDITIONAL></CAN-CLUSTER-VARIANTS></CAN-CLUSTER>
<CAN-FRAME><SHORT-NAME>Good</SHORT-NAME><FRAME-LENGTH>2</FRAME-LENGTH><PDU-TO-FRAME-MAPPINGS>
 <PDU-TO-FRAME-MAPPING><SHORT-NAME>M</SHORT-NAME><PDU-REF DEST="I-SIGNAL-I-PDU">/P/Pdu</PDU-REF>
</PDU-TO-FRAME-MAPPING></PDU-TO-FRAME-MAPPINGS></CAN-FRAME>
<I-SIGNAL-I-PDU><SHORT-NAME>Pdu</SHORT-NAME><LENGTH>2</LENGTH><I-SIGNAL-TO-PDU-MAPPINGS>
 <I-SIGNAL-TO-I-PDU-MAPPING><SHORT-NAME>X</SHORT-NAME>
  <I-SIGNAL-REF DEST="I-SIGNAL">/P/X</I-SIGNAL-REF>
  <PACKING-BYTE-ORDER>MOST-SIGNIFICANT-BYTE-LAST</PACKING-BYTE-ORDER>
  <START-POSITION>4</START-POSITION>
</I-SIGNAL-TO-I-PDU-MAPPING></I-SIGNAL-TO-PDU-MAPPINGS></I-SIGNAL-I-PDU>
<I-SIGNAL><SHORT-NAME>X</SHORT-NAME><LENGTH>8</LENGTH></I-SIGNAL>
</ELEMENTS></AR-PACKAGE></AR-PACKAGES></AUTOSAR>
"""
KCD = """<NetworkDefinition xmlns="http://kayak.2codeornot2code.org/1.0"><Document/><Bus name="B">
<Message id="0x5" name="Good" length="2" interval="100"><Signal name="X" offset="4" length="8"/>
</Message></Bus></NetworkDefinition>
"""
SYM = """FormatVersion=6.0 // Do not edit this line!
Title="T"

{SEND}

[Good]
ID=005h
Len=2
Var=X unsigned 4,8
"""


@pytest.mark.parametrize(("name", "text"), [("d.arxml", ARXML), ("d.KCD", KCD), ("d.sym", SYM)])
def test_other_formats_give_the_frames_worked_out_by_hand(name, text):
    write(name, text)
    scenario = f"""
        dbc: {name}
        duration_s: 1
        messages: {{Good: {{period_s: 0.1}}}}
        signals: {{Good.X: {{value: 171}}}}
        checks: {{it: {{kind: cycle_time, message: Good}}}}
    """
    loaded = load_scenario(write("s.yaml", scenario))
    ((_, frames),) = build_plan(loaded, loaded.open_database(), None).chunks()
    assert (frames["can_id"][0], bytes(frames["data"][0][:2])) == (5, b"\xb0\x0a")
    assert describe_database(Path(name))["format"] == name[2:].lower()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("d.dbc", "", "not a valid DBC file"),
        ("d.dbc", "time,speed\n0,1\n", "it has no message"),
        ("d.dbc", HEAD + 'CM_ "' + "x" * 10**6 + '";', r"d\.dbc:5: the line is longer"),
        ("d.dbc.gz", gzip.compress(b" " * (32 * 2**20 + 1), 1, mtime=0), "limit of 32 MiB"),
        ("d.kcd", '<!DOCTYPE a [<!ENTITY b "c">]>\n' + KCD, r"d\.kcd:1: a DOCTYPE is not allowed"),
        ("d.kcd", KCD.replace('name="Good"', ""), "message 0x5 or a signal of it has no name"),
        ("d.sym", SYM.replace("4,8", "4,4294967296"), r"d\.sym:9: a length or position is past"),
        ("d.kcd", KCD.replace('"4"', '"4294967296"'), r"d\.kcd:2: a length or position is past"),
        ("d.arxml", ARXML.replace(">2<", ">4294967296<"), "a length or position is past"),
        ("d.arxml", "<a>" * 101, "nested deeper than the limit of 100"),
        ("d.arxml", ARXML[:600], r"d\.arxml:\d+: not a valid ARXML file"),
        ("d.sym", SYM.replace("005h", "000h-1FFFFFFFh"), "ranges of IDs"),
    ],
    ids=lambda value: value[:12],
)
def test_files_that_are_refused_whole(name, content, message):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=message):
        Database(Path(name))
