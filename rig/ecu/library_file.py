"""Loads a shared library that follows hilrig_ecu.h, or says why it cannot be loaded."""

import ctypes
import re
import sys
from pathlib import Path

from rig.errors import InputError

INTERFACE_VERSION = 1
_FUNCTIONS = ("hilrig_interface_version", "hilrig_start", "hilrig_receive", "hilrig_step")
_HEADER_BYTES = 4096
_ELF_MACHINES = {3: "x86", 20: "PowerPC", 21: "PowerPC", 40: "ARM", 44: "TriCore", 62: "x86-64"}
_ELF_MACHINES |= {183: "ARM64", 243: "RISC-V"}
_PE_MACHINES = {0x14C: "32-bit x86", 0x8664: "64-bit x86-64", 0xAA64: "64-bit ARM64"}
_MACH_O_MACHINES = {7: "64-bit x86-64", 12: "64-bit ARM64"}


def load_library(path: Path) -> ctypes.CDLL:
    """This runs the library's code, so the rig's own process never calls it."""
    try:
        # A CDLL lets go of the GIL in each call, so other threads outlive one that hangs.
        library = ctypes.CDLL(str(path))
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be loaded: {_why_not(path, error)}") from None
    if hasattr(library, _FUNCTIONS[0]):
        library.hilrig_interface_version.restype = ctypes.c_uint32
        if (version := library.hilrig_interface_version()) != INTERFACE_VERSION:
            raise InputError(
                f"{path} is built for version {version} of the C interface, and this rig has "
                f"version {INTERFACE_VERSION}; build it with this rig's hilrig_ecu.h, which "
                "'rig init DIR --firmware' writes"
            )
    if missing := [name for name in _FUNCTIONS if not hasattr(library, name)]:
        raise InputError(
            f"{path} does not export {', '.join(missing)}; define each function of hilrig_ecu.h "
            "in a file that includes that header ('rig init DIR --firmware' writes it)"
        )
    return library


def _why_not(path: Path, error: Exception) -> str:
    """The loader's own words mislead: for another processor's file they are "no such file"."""
    try:
        theirs = _built_for(path)
    except OSError as unreadable:
        return str(unreadable.strerror)
    if theirs is None:
        return "it is not a shared library; link one with -shared -fPIC"
    ours = _built_for(Path(sys.executable))
    if ours and theirs != ours:
        return f"it is built for {theirs}, and this Python for {ours}; compile it for that"
    cause = str(error).replace(f"{path}: ", "")
    if symbol := re.search(r"undefined symbol: (\w+)", cause):
        return f"it uses {symbol[1]}, which nothing defines; link that in, or write a stub for it"
    if "cannot open shared object" in cause:
        return f"it needs {cause.partition(':')[0]}; put that file's folder on LD_LIBRARY_PATH"
    return cause


def _built_for(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if head[:4] == b"\x7fELF" and len(head) >= 20:
        number = int.from_bytes(head[18:20], "big" if head[5] == 2 else "little")
        return f"{32 * head[4]}-bit {_ELF_MACHINES.get(number, f'machine {number}')} (ELF)"
    if head[:2] == b"MZ":
        start = int.from_bytes(head[60:64], "little") + 4
        number = int.from_bytes(head[start : start + 2], "little")
        return f"{_PE_MACHINES.get(number, 'another processor')} (Windows)"
    if head[:4] == b"\xcf\xfa\xed\xfe" and len(head) > 4:
        return f"{_MACH_O_MACHINES.get(head[4], 'another processor')} (macOS)"
    return "macOS" if head[:4] == b"\xca\xfe\xba\xbe" else None
