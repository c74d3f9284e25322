"""Builds of the example ECU in C, each made once in a test session, and QEMU to run them."""

import atexit
import functools
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import ROOT

FIRMWARE = ROOT / "firmware"


def build_library(defect=None, dbc="pems"):
    """The path of an ecu.so. `defect` is a name from firmware/app/defects.h."""
    require("make", "cc")
    return _build("library", "ecu.so", defect or "none", dbc)


def build_firmware(defect=None, dbc="pems"):
    """The path of an ecu.elf."""
    require("make", "arm-none-eabi-gcc")
    return _build("firmware", "ecu.elf", defect or "none", dbc)


def require(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"this needs {' and '.join(missing)}")


def make(*arguments):
    command = ["make", "-C", FIRMWARE, f"PYTHON={sys.executable}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@contextmanager
def qemu(firmware):
    """Runs the firmware, and gives the channel of python-can's slcan interface."""
    require("qemu-system-arm")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serial = f"socket,id=can,fd={listener.fileno()},server=on,wait=off,nodelay=on"
        command = ["qemu-system-arm", "-M", "mps2-an386", "-nodefaults", "-nic", "none"]
        command += ["-display", "none", "-kernel", firmware]
        command += ["-chardev", serial, "-serial", "chardev:can"]
        with subprocess.Popen(
            command, pass_fds=[listener.fileno()], stderr=subprocess.DEVNULL
        ) as process:
            try:
                yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
            finally:
                process.kill()


def wait_for(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.002)
    return value


@functools.cache
def _scratch():
    folder = tempfile.mkdtemp(prefix="hilrig-firmware-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@functools.cache
def _build(target, name, defect, dbc):
    # The builds of one DBC share a folder, since generating the codec takes longest.
    folder = _scratch() / dbc
    settings = [f"BUILD={folder}", f"DEFECT={defect}", f"DBC=../dbc/{dbc}.dbc"]
    if (defect, dbc) != ("none", "pems"):
        settings.append("LDFLAGS=-O0")  # quicker to compile, and it leaves the codec's object be
    made = make(target, *settings)
    assert made.returncode == 0, made.stderr
    (folder / defect).mkdir(exist_ok=True)
    return Path(shutil.copy(folder / name, folder / defect))
