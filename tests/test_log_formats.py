"""Every log format against python-can and can-utils, and against their known misreads."""

import gzip
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import can
import pytest
from log_support import essence, mixed_messages, read, rows_of, write_log
from support import FIXTURES

from rig.errors import InputError
from rig.frames import ERROR, EXTENDED, FD, NO_RATE_SWITCH, REMOTE
from rig.logs import stream
from rig.logs.log import Log

AWKWARD = FIXTURES / "awkward"
WRITTEN = {
    "log": {},
    "asc": {},
    "blf": {},
    "mf4": {},
    "trc": {"fd": False, "special": False},
    "csv": {"fd": False, "channels": (0,)},
}
ASC = "date Mon Mar 3 10:15:00.000 am 2025\nbase hex  timestamps absolute\n"


def times_us(log):
    return [row[0] for row in rows_of(log)]


def contents(log):
    return [row[2:] for row in rows_of(log)]


@pytest.mark.parametrize("packed", [False, True], ids=["plain", "gzip"])
@pytest.mark.parametrize("suffix", WRITTEN)
def test_what_python_can_wrote_is_read_back_under_any_name(suffix, packed):
    messages = mixed_messages(**WRITTEN[suffix])
    data = write_log(f"a.{suffix}", messages).read_bytes()
    log = read(gzip.compress(data) if packed else data, "renamed.dat")
    assert contents(log) == [essence(message) for message in messages]
    assert times_us(log) == [15625 * number for number in range(len(messages))]
    pairs = {(row[1], m.channel) for row, m in zip(rows_of(log), messages, strict=True)}
    assert len(pairs) == len(log.channels) == len({message.channel for message in messages})
    assert log.warnings == []


@pytest.mark.parametrize("suffix", ["log", "asc", "trc", "csv"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("\n\n" + text.replace("\n", " \n\n")).encode(),
        lambda text: text.encode() + b"\x1a",
    ],
    ids=["bom", "utf-16", "unmarked", "cr", "blank-lines", "end-mark"],
)
def test_a_log_as_windows_saves_it_reads_like_a_clean_one(suffix, save, monkeypatch):
    path = write_log(f"a.{suffix}", mixed_messages(60, **WRITTEN[suffix]))
    clean = rows_of(Log(path))
    monkeypatch.setattr(stream, "BLOCK_BYTES", 2001)  # odd, to cut characters and line ends in two
    log = read(save(path.read_text()))
    assert (rows_of(log), log.warnings) == (clean, [])


def test_samples_of_other_tools_agree_with_python_can(data):
    paths = [*(data / "log_formats").iterdir(), *data.glob("can_logs/*/*.[lt][or][gc]")]
    assert len(paths) > 20
    for path in paths:
        log, theirs = Log(path), list(can.LogReader(path))
        assert (log.unreadable, log.census.frames) == (0, len(theirs)), path
        for (time_us, _, can_id, flags, payload), message in zip(rows_of(log), theirs, strict=True):
            assert abs(time_us - (message.timestamp - theirs[0].timestamp) * 1e6) < 1, path
            assert (can_id, flags & (REMOTE | ERROR), payload[:8]) == (
                essence(message)[0],
                essence(message)[1] & (REMOTE | ERROR),
                essence(message)[2][:8],
            ), path


def test_an_unfinalised_mf4_agrees_with_python_can_and_is_left_as_it_was(data):
    path = Path(shutil.copyfile(next(data.glob("can_logs/css_j1939*/*.MF4")), "a.mf4"))
    before = path.read_bytes()
    assert before.startswith(b"UnFinMF")
    log = Log(path)
    assert path.read_bytes() == before
    with can.MF4Reader(path) as reader:
        assert contents(log) == [essence(message) for message in reader]


@pytest.mark.skipif(not shutil.which("log2asc"), reason="can-utils is not installed")
@pytest.mark.parametrize("command", ["log2asc can0 can1", "log2asc -f can0 can1", "log2long"])
def test_conversions_by_can_utils_hold_the_same_frames(command):
    messages = mixed_messages(special=False)
    for message in messages:
        message.channel, message.bitrate_switch = f"can{message.channel}", message.is_fd
    text = write_log("a.log", messages).read_text().replace(" R\n", "\n")
    if "-f" not in command:  # which turns an error frame into a data frame
        text += "(1700000009.000000) can1 20000080#0000000000000000\n"
    text += "(1700000009.500000) can0 123#R3\n"
    converted = subprocess.run(command.split(), input=text, text=True, capture_output=True).stdout
    original, log = read(text), read(converted, "b")
    assert (contents(log), times_us(log)) == (contents(original), times_us(original))
    assert (log.census.remote_frames, log.census.error_frames) == (1, "-f" not in command)


def test_the_awkward_logs():
    relative, bare = Log(AWKWARD / "relative_times.asc"), Log(AWKWARD / "no_header.asc")
    assert times_us(relative) == times_us(bare) == [0, 100_000, 200_000]
    assert [row[2] for row in contents(bare)] == [b"\1\0", b"\2\0", b"\3\0"]
    assert "the header is missing" in bare.warnings[0]
    cut = Log(AWKWARD / "gap_and_cut_off.log")
    assert times_us(cut) == [0, 100_000, 90_100_000]
    assert cut.warnings[0].startswith("gap_and_cut_off.log:4: line 4 is cut off")


def test_candump_keeps_nanoseconds_and_counts_each_bad_line():
    bad = ["can0 800#00", "can0 123#0", "can0 123#" + "00" * 9, "can0 123##1" + "00" * 9, "123#00"]
    lines = ["(1700000000.000000001) can0 123#11_F T", "text", "(17000000a0.0) can0 123#00"]
    lines += [f"(1700000000.1) {rest}" for rest in bad] + ["(1700000000.123456789) 7 00000123##0AA"]
    log = read("\n".join(lines) + "\n")
    assert (log.start_ns, log.duration_ns) == (1_700_000_000_000_000_001, 123_456_788)
    assert contents(log) == [(0x123, 0, b"\x11"), (0x123, EXTENDED | FD | NO_RATE_SWITCH, b"\xaa")]
    assert log.warnings == [
        "a.log:2: 7 line(s) cannot be read as frames, and were left out; the first is 'text'"
    ]


def test_candump_with_dates_runs_over_midnight_and_without_times_is_refused():
    log = read(
        " (2024-02-29 23:59:59.500000)  can0  123   [2]  11 22\n"
        " (2024-03-01 00:00:00.250000)  can0  RX - -  123   [0]\n"
    )
    assert (times_us(log), log.start_ns) == ([0, 750_000], 1_709_251_199_500_000_000)
    with pytest.raises(InputError, match="no times; record with 'candump -L'"):
        read("  can0  123   [2]  11 22\n")


@pytest.mark.parametrize("suffix", ["log", "asc", "trc", "csv", "savvycan"])
def test_a_last_line_cut_at_any_place_never_gives_a_wrong_frame(suffix):
    payload = bytes(range(0xA1, 0xA9))
    messages = [can.Message(1e9 + n, 0x123, False, channel=0, data=payload) for n in range(3)]
    if suffix == "savvycan":
        text = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
        text += "".join(f"{n}000000,00000123,false,Rx,0,8,{payload.hex(',')},\n" for n in range(3))
    else:
        text = write_log(f"a.{suffix}", messages).read_text().replace("End TriggerBlock\n", "")
    start = text.rindex("\n", 0, -1) + 1
    for end in range(start + 1, len(text)):
        log = read(text[:end])
        assert set(contents(log)) == {(0x123, 0, payload)}, text[start:end]
        if log.census.frames == 2 and text[start:end].strip():
            assert "is cut off" in log.warnings[0], text[start:end]
    assert (log.census.frames, log.warnings) == (3, [])


def test_cut_off_gzip_and_blf_keep_what_came_before():
    messages = mixed_messages(6000, special=False)
    for data in (
        gzip.compress(write_log("a.log", messages).read_bytes()),
        write_log("a.blf", messages).read_bytes(),
    ):
        log = read(data[: len(data) * 2 // 3])
        assert 3000 < log.census.frames < 5000
        assert contents(log)[:-1] == [essence(m) for m in messages[: log.census.frames - 1]]
        assert "is cut off" in log.warnings[0]


def test_zeros_after_a_loss_of_power_do_not_join_two_lines():
    log = read(b"(1.0) can0 123#11\n(2.0) can0 123#22" + b"\0" * 70_000 + b"33\n" + b"\0" * 70_000)
    assert (contents(log), log.unreadable) == ([(0x123, 0, b"\x11")], 1)


@pytest.mark.parametrize(
    "date", ["Mi Mär 3 10:15:00 2025", "mer. févr. 31 25:61 2025", "水 3月 ?", ""]
)
def test_no_date_blocks_a_log(date):
    text = f"date {date}\nbase hex timestamps absolute\nBegin Triggerblock {date}\n"
    text += " 1.5 1 7F Rx d 1 0A\n"
    trace = f";$FILEVERSION=1.1\n;$STARTTIME={date}\n 1) 3.9 Rx 007F 1 0A\n"
    for log in (read(text.encode("cp1252", "replace")), read(text), read(trace)):
        assert (contents(log), log.warnings) == ([(0x7F, 0, b"\n")], [])


@pytest.mark.parametrize("header", ["internal events logged\nbase dec timestamps absolute\n", ""])
def test_asc_in_decimal(header):
    log = read(f"{header} 0.1 1 256 Rx d 2 16 255\n 0.2 2 419361024x Tx d 1 10 Length = 1\n")
    assert contents(log) == [(256, 0, b"\x10\xff"), (0x18FEF100, EXTENDED, b"\n")]
    assert len(log.warnings) == (not header)


def test_asc_relative_times_count_from_any_event():
    log = read(
        "base hex timestamps relative\n 0.1 1 100 Rx d 0\n"
        " 0.2 1 Statistic: D 0 R 0\n 0,3 1 100 Rx d 0\n"
    )
    assert (times_us(log), log.other_events) == ([0, 500_000], 1)


def test_asc_lines_that_python_can_misreads():
    tail = "130000 130 {} 0 0 0 0 0"
    log = read(
        f"""{ASC}
        0.1 1 100 TxRq d 1 01
        0.2 1 EngineData Tx d 1 01 Length = 1 BitCount = 2 ID = 256
        0.3 1 ACC Rx d 1 02 Length = 1 BitCount = 2 ID = 257x
        0.4 CANFD 1 Rx 102 0 0 1 1 03 {tail.format("200000")}
        0.5 CANFD 1 Rx 103 Name 1 0 0 0 {tail.format("303000")}
        0.6 1 104 Rx d 3 01 02
        0.7 1 Unknown Rx d 1 01
        0.8 1 18FEF100 Rx d 0
        """
    )
    assert contents(log) == [
        (0x100, 0, b"\1"),
        (0x101, EXTENDED, b"\2"),
        (0x102, 0, b"\3"),
        (0x103, FD, b""),
        (0x18FEF100, EXTENDED, b""),
    ]
    assert (log.unreadable, log.other_events, len(log.warnings)) == (2, 1, 3)


def test_trc_lines_that_python_can_misreads():
    log = read(
        f""";$FILEVERSION=2.1
        ;$STARTTIME=45799,688
        ;$COLUMNS=N,O,T,B,I,d,R,L,D
        1 1,500 FE 1 0100 Rx - 1 01
        2 2.500 BI 2 0101 Rx - 9 {"AA " * 12}
        3 3.500 ER 1 - Rx - 5 04 00 02 00 00
        4 4.500 EV 1 some text
        5 5.500 DT 1 0102 Rx - 2 01
        """
    )
    assert rows_of(log) == [
        (0, "1", 0x100, FD | NO_RATE_SWITCH, b"\1"),
        (1000, "2", 0x101, FD, b"\xaa" * 12),
        (2000, "1", 0, ERROR, b""),
    ]
    assert (log.unreadable, log.other_events) == (1, 1)


@pytest.mark.parametrize(
    "text",
    [
        ";$FILEVERSION=1.2\n 1) 1059.900 1 Rx 0300 2 01 02\n",
        " 1) 1059.9 Rx 0300 2 01 02\n",
        " 1) 1059.900 1 Rx 0300 - 2 01 02\n",
        " 1 1059.900 DT 0300 Rx 2 01 02\n",
        " 1 1059.900 DT 1 0300 Rx - 2 01 02\n",
    ],
)
def test_trc_of_version_1_2_or_without_its_header(text):
    log = read(text)
    assert (log.start_ns, contents(log)) == (1_059_900_000, [(0x300, 0, b"\1\2")])


@pytest.mark.parametrize("separator", [",", ";"])
def test_savvycan(separator):
    text = (
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
        "-250,0000021A,false,Rx,0,2,FE,36,00,00,00,00,00,00,\n"
        f"1000,00000021,true,Tx,1,12,{'0B,' * 12}\n"
    )
    assert rows_of(read(text.replace(",", separator))) == [
        (0, "0", 0x21A, 0, b"\xfe\x36"),
        (1250, "1", 0x21, EXTENDED | FD, b"\x0b" * 12),
    ]
    older = read("Time Stamp,ID,Extended,Bus,LEN,D1,D2\n5,0x21A,false,2,1,FE\n")
    assert rows_of(older) == [(0, "2", 0x21A, 0, b"\xfe")]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nD2;D1;Note;LEN;Extended;ID;Time Stamp\n36;FE;x;2;FALSE;21A;5\n",
        "n,data,dlc,error,remote,extended,arbitration_id,timestamp\n7,/jY=,2,0,0,0,0x21a,5\n",
    ],
)
def test_the_columns_of_a_csv_log_are_found_by_name(text):
    log = read(text)
    assert (rows_of(log), log.warnings) == ([(0, "0", 0x21A, 0, b"\xfe\x36")], [])


def test_candump_in_colour():
    log = read(" (1.5)  \x1b[1m\x1b[31mcan0\x1b[0m  123   [1]  11\n")
    assert (rows_of(log), log.warnings) == ([(0, "can0", 0x123, 0, b"\x11")], [])


def candump(*times, channels="0"):
    lines = (
        f"({t:.6f}) can{channels[n % len(channels)]} 100#{n % 256:02X}\n"
        for n, t in enumerate(times)
    )
    return read("".join(lines))


@pytest.mark.parametrize("block_bytes", [36, 2**20])
@pytest.mark.parametrize(
    ("times", "channels", "order", "expected_ms", "said"),
    [
        ((5, 5.02, 5.01, 5.03), "0", [0, 2, 1, 3], [0, 10, 20, 30], "sorted in"),
        ((5, 4.5, 6, 5.5), "01", [1, 0, 3, 2], [0, 500, 1000, 1500], "sorted in"),
        ((50, 51, 2, 4), "0", [0, 1, 2, 3], [0, 1000, 1000, 3000], "without a pause"),
        ((1e9, 0, 1e9 + 0.02, 1e9 + 1), "0", [0, 1, 2, 3], [0, 0, 20, 1000], "without a pause"),
    ],
    ids=["jitter", "two-channels", "reset", "one-wrong-stamp"],
)
def test_time_that_steps_back(times, channels, order, expected_ms, said, block_bytes, monkeypatch):
    monkeypatch.setattr(stream, "BLOCK_BYTES", block_bytes)
    log = candump(*times, channels=channels)
    assert [row[2][0] for row in contents(log)] == order
    assert times_us(log) == [1000 * time for time in expected_ms]
    assert said in log.warnings[0]


def test_intervals_are_not_taken_for_times():
    with pytest.raises(InputError, match="these are intervals"):
        candump(*[0.001, 0.004] * 50)
    assert "all frames have the same time" in candump(0.01, 0.01, 0.01).warnings[0]


def blf(*containers):
    parts = [struct.pack("<4sL", b"LOGG", 144).ljust(144, b"\0")]
    for body in map(zlib.compress, containers):
        parts.append(struct.pack("<4sHHLLH14x", b"LOBJ", 16, 1, 32 + len(body), 10, 2) + body)
    return b"".join(parts)


def blf_object(kind, body, size=None):
    size = 32 + len(body) if size is None else size
    return struct.pack("<4sHHLLL4xQ", b"LOBJ", 32, 1, size, kind, 1, 7) + body


def test_blf_counts_other_objects_and_gets_past_one_of_size_zero():
    frame = blf_object(1, struct.pack("<HBBL8s", 1, 0, 1, 0x123, b"\5"))
    content = frame + blf_object(65, b"text") + blf_object(1, b"", 0) + blf_object(2, b"\2\0\0\0")
    log = read(blf(content + frame[:20], frame[20:]))
    assert [row[1:] for row in rows_of(log)] == [
        ("1", 0x123, 0, b"\5"),
        ("2", 0, ERROR, b""),
        ("1", 0x123, 0, b"\5"),
    ]
    assert (log.start_ns, log.unreadable, log.other_events) == (70_000, 1, 1)


LINE = b"(1.0) can0 123#11\n"
REFUSED = {
    "the file is empty": lambda: b"",
    "no CAN log is recognised": lambda: b"hello\n",
    "holds no CAN frame": lambda: ASC.encode(),
    r"a.log:2: the line is longer than the limit": lambda: LINE + b"x" * 70_000 + b"\n" + LINE,
    "200 times its size": lambda: gzip.compress(LINE + (b" " * 999 + b"\n") * 20_000),
    "the gzip data is damaged": lambda: gzip.compress(LINE)[:-8] + bytes(8),
    "a container unpacks to more": lambda: blf(bytes(2**24 + 1)),
    "limit of 64 channels": lambda: b"".join(b"(1.0) can%d 123#\n" % n for n in range(65)),
    "65,536 different IDs": lambda: b"".join(b"(1.0) c %08X#\n" % n for n in range(65_537)),
    "only version 4": lambda: b"MDF     3.30    ".ljust(200, b"\0"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause]())


def test_a_log_past_the_size_limit_is_refused_unread(monkeypatch):
    monkeypatch.setattr(stream, "MAX_LOG_BYTES", 17)
    with pytest.raises(InputError, match="larger than the limit"):
        read(LINE)


def test_mf4_that_is_cut_off_loops_or_holds_only_signals(monkeypatch):
    from asammdf import MDF, Signal

    data = write_log("a.mf4", mixed_messages(20)).read_bytes()
    with pytest.raises(InputError, match="damaged or cut off"):
        read(data[: len(data) // 2])
    group = data.index(b"##DG")
    with pytest.raises(InputError, match="leads back to itself"):
        read(data[: group + 24] + struct.pack("<Q", group) + data[group + 32 :])
    with MDF() as mdf:
        mdf.append(Signal([1.0, 2.0], [0.0, 1.0], name="Speed"))
        mdf.save("signals.mf4")
    with pytest.raises(InputError, match="measured signals, and no CAN frames"):
        Log(Path("signals.mf4"))
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(InputError, match=r"pip install 'hilrig\[mf4\]'"):
        read(data)
