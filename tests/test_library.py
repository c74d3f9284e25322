"""Shared libraries as ECUs: the C interface, and everything that C can do wrong."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from firmware_support import FIRMWARE, require, wait_for
from support import RIG, ROOT, cli, frames_of, results, write

import rig
from rig.ecu.builds import build_file, is_library
from rig.frames import EXTENDED, FD, RECEIVED

DBC = """
    VERSION ""
    BS_:
    BU_: RIG ECU
    BO_ 256 Ask: 1 RIG
     SG_ Number : 0|8@1+ (1,0) [0|255] "" ECU
    BO_ 512 Answer: 1 ECU
     SG_ Number : 0|8@1+ (1,0) [0|255] "" RIG
"""
SCENARIO = """
    hilrig: 1
    dbc: echo.dbc
    ecu_node: ECU
    duration_s: 4
    messages: {Ask: {period_s: 0.001}}
    signals: {Ask.Number: {counter: true}}
    checks:
      answers: {kind: cycle_time, message: Answer, period_s: 0.001, tolerance_s: 0.0005}
"""
ECHO = """
    #include <assert.h>
    #include <signal.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <unistd.h>
    #include "hilrig_ecu.h"
    static const hilrig_host *rig;
    %(top)s
    uint32_t hilrig_interface_version(void) { return %(version)s; }
    int32_t hilrig_start(const hilrig_host *host) { rig = host; %(start)s; return 0; }
    void hilrig_receive(int64_t now_ns, const hilrig_frame *frame) {
        hilrig_frame answer = *frame;
        answer.id += 256;
        if (now_ns > 2500000000) { %(late)s; }
        %(receive)s;
        rig->send(&answer);
    }
    int64_t hilrig_step(int64_t now_ns) { %(step)s; return HILRIG_NEVER; }
"""


def library(*flags, name="ecu.so", **parts):
    """An ECU that echoes each frame. `late` is C that it runs from 2.5 s on."""
    require("cc")
    defaults = dict.fromkeys(("top", "start", "late", "receive", "step"), "")
    write("ecu.c", ECHO % (defaults | {"version": "HILRIG_INTERFACE_VERSION"} | parts))
    command = ["cc", "-shared", "-fPIC", f"-I{FIRMWARE / 'include'}", "ecu.c", "-o", name, *flags]
    subprocess.run(command, check=True)
    return name


@pytest.fixture(autouse=True)
def _echo_scenario(_in_scratch_folder):
    write("echo.dbc", DBC)
    write("echo.yaml", SCENARIO)


def run(*flags, **parts):
    return rig.run_scenario("echo.yaml", ecu=library(*flags, **parts))


def answers(result):
    return [frame for frame in frames_of(result) if frame["flags"] & RECEIVED]


def test_a_library_puts_the_same_frames_on_the_bus_as_a_class_that_does_the_same():
    write(
        "echo.py",
        """
        from rig import Frame
        class Echo:
            def __init__(self, database, seed):
                self.next_step_ns = 2**62
            def receive(self, now_ns, frame):
                self.answer, self.next_step_ns = Frame(512, frame.data), now_ns
            def step(self, now_ns):
                self.next_step_ns = 2**62
                return [self.answer]
        """,
    )
    # Longer than a chunk, and many times the memory that the two processes share.
    ours, theirs = (
        rig.run_scenario("echo.yaml", ecu=ecu, duration_s=17) for ecu in (library(), "echo.py:Echo")
    )
    assert (ours["verdict"], ours["frames"]["received"]) == ("pass", 17_000)
    assert frames_of(ours) == frames_of(theirs)


def test_steps_come_when_they_are_asked_for_and_wake_only_brings_them_forward():
    result = run(
        start="hilrig_frame hello = {.id = 1}; rig->send(&hello)",
        receive="if (now_ns < 1000000) { rig->wake(300000000); rig->wake(700000000); } return",
        step="hilrig_frame tick = {.id = 2}; rig->send(&tick); return now_ns + 1500000000",
    )
    seen = [(frame["can_id"], frame["time_ns"] // 1_000_000) for frame in answers(result)]
    assert seen == [(1, 0), (2, 0), (2, 300), (2, 1800), (2, 3300)]


def test_bus_number_flags_and_seed_pass_through():
    fd = DBC.replace("256 Ask: 1", f"{2**31 + 0x12345} Wide: 24").replace("512 Answer", "9 Other")
    write("fd.dbc", fd)
    extra = "    seed: 77\n    buses: {second: {dbc: fd.dbc}}\n"
    write("echo.yaml", SCENARIO.replace("{Ask:", "{second/Wide: {period_s: 1}, Ask:") + extra)
    result = run(receive="if (frame->bus) answer.data[23] = rig->seed")
    wide = [frame for frame in answers(result) if frame["bus"] == 1]
    assert [(frame["can_id"], frame["flags"], frame["length"]) for frame in wide] == 4 * [
        (0x12345 + 256, RECEIVED | EXTENDED | FD, 24)
    ]
    assert wide[0]["data"][23] == 77


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("*(volatile int *)0 = 1", r"in hilrig_receive: segmentation fault \(SIGSEGV\)$"),
        ("assert(frame->id == 7)", r"aborted.*ecu\.c:\d+.*frame->id == 7"),
        ('printf("giving up"); exit(0)', "exited with status 0; it last printed 'giving up'"),
        ("if (fork() == 0) pause(); abort()", "aborted"),
        ("for (;;) {}", "hung .* hilrig_receive did not return within 1 s"),
        ("for (;;) rig->send(&answer)", "hung"),
        ("for (int i = 0; i < 20000; i++) rig->send(&answer)", "more than 10,000 frames at once"),
        ("answer.id = 0x800", "0x800 is too large an ID"),
        ("answer.length = 9", "cannot have 9 bytes"),
        ("answer.length = 255; answer.flags = 0xAB", "flags 0xab and length 255"),
        ("answer.bus = 3", "there is no bus 3"),
        ("rig->send(0)", "null pointer"),
    ],
)
def test_a_fault_fails_the_ecu_with_its_cause_and_keeps_every_frame(code, cause, monkeypatch):
    if "hung" in cause:
        monkeypatch.setenv("HILRIG_HANG_TIMEOUT_S", "1")
    result = run(late=code)
    assert result["verdict"] == "fail"
    assert re.search(cause, result["cause"])
    assert "at 2.500 s" in result["cause"]
    assert (result["frames"]["sent"], result["frames"]["received"]) == (2501, 2500)
    assert [frame["data"][0] for frame in answers(result)] == [n % 256 for n in range(2500)]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"start": "return -3"}, "hilrig_start returned -3"),
        ({"start": "abort()"}, "at 0.000 s, in hilrig_start"),
        ({"step": "return 1000000"}, "hilrig_step(1000000) returned 1000000"),
        ({"step": "return now_ns + 1"}, "its times are in nanoseconds"),
    ],
)
def test_a_fault_in_start_or_step_fails_the_ecu(parts, cause):
    result = run(**parts)
    assert result["verdict"] == "fail"
    assert cause in result["cause"]


def test_a_process_that_is_killed_from_outside_is_not_the_ecus_fault():
    result = run(late="raise(SIGKILL)")
    assert (result["verdict"], result["frames"]["received"]) == ("error", 2500)


def test_printf_goes_to_standard_error_and_getchar_gets_nothing():
    ecu = library(start='puts("{\\"verdict\\": 1}")', receive="assert(getchar() == EOF)")
    process = cli("run", "echo.yaml", "--ecu", ecu, "--json")
    assert [result["verdict"] for result in results(process)] == ["pass"]
    assert process.stderr.count('{"verdict": 1}') == 1


def test_each_run_has_fresh_globals_and_the_rig_never_loads_the_library():
    ecu = library(name="my ecu.so.1", top="static int starts;", start="if (starts++) return 1")
    verdicts = [rig.run_scenario("echo.yaml", ecu=ecu, duration_s=0.1)["verdict"] for _ in "12"]
    assert verdicts == ["pass", "pass"]
    assert not any(ecu in region.path for region in psutil.Process().memory_maps())
    assert not any("rig.play.library_bus" in c.cmdline() for c in psutil.Process().children())


def test_a_coverage_build_writes_its_counts():
    require("gcov")
    assert run("--coverage")["verdict"] == "pass"
    command = ["gcov", "--stdout", *Path().glob("*.gcda")]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    assert re.search(r"4000: +\d+: +rig->send", report)


def patched(offset, data):
    content = bytearray(Path(library()).read_bytes())
    content[offset : offset + len(data)] = data
    Path("ecu.so").write_bytes(content)


def needing_a_lost_library():
    library(name="libgone.so")
    library("-L.", "-Wl,--no-as-needed", "-lgone")
    Path("libgone.so").unlink()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: None, "there is no file"),
        (lambda: write("ecu.so", "int main;"), "it is not a shared library"),
        (lambda: os.truncate(library(), 1500), "cannot be loaded"),
        (lambda: patched(18, b"\x2c\0"), "built for 64-bit TriCore"),
        (lambda: patched(0, b"MZ" + bytes(58) + b"\x40\0\0\0PE\0\0\x4c\x01"), r"x86 \(Windows"),
        (lambda: library("-Dhilrig_step=step"), "does not export hilrig_step;"),
        (lambda: library(version="2"), "version 2 of the C interface, and this rig has version 1"),
        (lambda: library(top="void Can_Write(void);", step="Can_Write()"), "it uses Can_Write,"),
        (needing_a_lost_library, "it needs libgone.so"),
        (lambda: library(top="__attribute__((constructor)) void f(void) { abort(); }"), "aborted"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_bad_input(make, message):
    make()
    with pytest.raises(rig.InputError, match=message) as raised:
        rig.run_scenario("echo.yaml", ecu="ecu.so")
    assert "ecu.so" in str(raised.value)
    assert not Path("runs").exists()


def test_a_senseless_hang_limit_is_bad_input(monkeypatch):
    monkeypatch.setenv("HILRIG_HANG_TIMEOUT_S", "nan")
    with pytest.raises(rig.InputError, match="give seconds above 0"):
        run()


HANG = 'fprintf(fopen("pid", "w"), "%d", getpid()); fflush(0); for (;;) {}'


@pytest.mark.parametrize(
    ("parts", "ending"),
    [
        ({"late": HANG}, signal.SIGKILL),
        ({"late": HANG}, signal.SIGINT),
        ({"top": f"__attribute__((constructor)) void f(void) {{ {HANG} }}"}, signal.SIGKILL),
    ],
)
def test_a_hung_library_does_not_outlive_the_rig(parts, ending, tmp_path):
    (tmp_path / "temp").mkdir()
    settings = {"HILRIG_HANG_TIMEOUT_S": "inf", "TMPDIR": str(tmp_path / "temp")}
    command = [*RIG, "run", "echo.yaml", "--ecu", library(**parts)]
    with subprocess.Popen(command, env=os.environ | settings) as process:
        try:
            pid = wait_for(lambda: Path("pid").exists() and Path("pid").read_text())
            child = psutil.Process(int(pid))
            process.send_signal(ending)
            process.wait(60)
        finally:
            process.kill()
    wait_for(lambda: is_gone(child))
    assert list((tmp_path / "temp").iterdir()) == []


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_build_is_told_by_its_suffix():
    assert all(map(is_library, [r"C:\out\Ecu.DLL", "a.dylib", "libecu.so.1.2"]))
    assert not any(map(is_library, ["nominal", "ecu.elf", "ecu.so.py:Ecu"]))
    files = [build_file(build) for build in ("slow", "/a/b.so", "/a/b.elf", "/a/b.py:C", "a.b:C")]
    assert files == [None, Path("/a/b.so"), Path("/a/b.elf"), Path("/a/b.py"), None]


def test_the_manuals_example_passes():
    require("cc")
    python, text = ((ROOT / "docs" / name).read_text() for name in ("python.md", "firmware.md"))
    for name, content in re.findall(r"`([\w.]+)`\n\n```\w+\n(.*?)```", python + text, re.DOTALL):
        write(name, content)
    script = re.search(r"```sh\n([^`]*fan\.c[^`]*)```", text)[1]
    prelude = f'rig() {{ "{sys.executable}" -m rig "$@"; }}\n'
    process = subprocess.run(["sh", "-ec", prelude + script], capture_output=True, text=True)
    assert process.returncode == 0, process.stdout + process.stderr
    assert "PASS fan against" in process.stdout
