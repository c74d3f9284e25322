"""Whose fault it is, and what to tell the user, when a library's process dies or stands still."""

import signal
from collections.abc import Sequence
from pathlib import Path

from rig.ecu.library import CALL, CALLS, LOAD, TIME
from rig.errors import EcuFailure, HilrigError, InputError, RigFault
from rig.frames import NS_PER_S

_CRASHES = {
    "SIGSEGV": "segmentation fault",
    "SIGBUS": "bus error",
    "SIGFPE": "arithmetic fault, such as an integer division by zero",
    "SIGILL": "illegal instruction",
    "SIGTRAP": "trap",
    "SIGABRT": "it aborted",
}
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT")
_WINDOWS_EXCEPTIONS = 0xC0000000
_MAX_QUOTED = 240


def death(library: Path, trace: Sequence[int], status: int, output: bytes = b"") -> HilrigError:
    """`status` is as subprocess gives it, and `output` the end of what the process printed."""
    name = _signal_name(-status) if status < 0 else ""
    if name in _FROM_OUTSIDE:
        return RigFault(
            f"the process of {library.name} was killed by {name} {_when(trace)}: by someone else, "
            "or for want of memory"
        )
    if name:
        how = f"{_CRASHES.get(name, 'signal')} ({name})"
    elif status >= _WINDOWS_EXCEPTIONS:
        how = f"exception {status:#x}"
    else:
        how = f"it exited with status {status}"
    how += _last_words(output)
    if trace[CALL] == LOAD:
        return InputError(f"{library} cannot be loaded: {how}; is the file whole?")
    if trace[CALL]:
        return EcuFailure(f"the ECU crashed {_when(trace)}, in {_call(trace)}: {how}")
    if trace[TIME]:
        return EcuFailure(
            f"the ECU crashed {_when(trace)}, between two calls, so in a thread of its own or "
            f"after writing over other memory: {how}"
        )
    return RigFault(f"the process for {library.name} ended before its first step: {how}")


def hang(library: Path, trace: Sequence[int], waited_s: float, variable: str) -> HilrigError:
    limit = f"within {waited_s:g} s ({variable} changes the limit)"
    if trace[CALL] == LOAD:
        return InputError(f"{library} cannot be loaded: its initialisers did not end {limit}")
    if trace[CALL]:
        return EcuFailure(f"the ECU hung {_when(trace)}: {_call(trace)} did not return {limit}")
    return RigFault(f"the process of {library.name} stands still {_when(trace)}, outside its code")


def _when(trace: Sequence[int]) -> str:
    return f"at {trace[TIME] / NS_PER_S:.3f} s"


def _call(trace: Sequence[int]) -> str:
    return CALLS[trace[CALL]] if 0 < trace[CALL] < len(CALLS) else "its code"


def _signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"


def _last_words(output: bytes) -> str:
    """A failed assert() names its file and line there."""
    lines = output.decode(errors="replace").strip().splitlines()
    return f"; it last printed {lines[-1][-_MAX_QUOTED:]!r}" if lines else ""
