"""An ECU that is a shared library behind hilrig_ecu.h. It runs in the process that creates it."""

import ctypes
import struct
from collections.abc import MutableSequence
from pathlib import Path

from rig.ecu.interface import Frame
from rig.ecu.library_file import load_library
from rig.errors import EcuFailure

CALLS = ("", "loading", "hilrig_start", "hilrig_receive", "hilrig_step")
_NONE, LOAD, _START, _RECEIVE, _STEP = range(len(CALLS))
TIME, CALL = 0, 1
"""Places in a trace."""

_EXTENDED, _FD = 1, 2
_FRAME = struct.Struct("=IBBBx64s")
_HEAD = struct.Struct("=IBBBx")
_MAX_FRAMES_PER_CALL = 10_000
_MAX_STEPS_PER_S = 200_000

_Send = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_Wake = ctypes.CFUNCTYPE(None, ctypes.c_int64)


class _Host(ctypes.Structure):
    _fields_ = (("send", _Send), ("wake", _Wake), ("seed", ctypes.c_uint64))


class LibraryEcu:
    """`trace` always holds the time of the latest call, and which of CALLS is under way.

    In shared memory it tells another process where this one crashed or hangs.
    """

    def __init__(
        self, path: Path, seed: int, trace: MutableSequence[int] | memoryview | None = None
    ) -> None:
        self._trace = [0, _NONE] if trace is None else trace
        self._trace[CALL] = LOAD
        library = load_library(path)
        self._receive, self._step = library.hilrig_receive, library.hilrig_step
        self._receive.argtypes, self._receive.restype = (ctypes.c_int64, ctypes.c_void_p), None
        self._step.argtypes, self._step.restype = (ctypes.c_int64,), ctypes.c_int64
        self._incoming = ctypes.create_string_buffer(_FRAME.size)
        self._incoming_address = ctypes.addressof(self._incoming)
        self._outgoing: list[Frame] = []
        self._problem = ""
        """From a callback, which cannot raise through C."""
        self._steps = self._counted_from_ns = 0
        self._step_due_ns = self.next_step_ns = 0
        self._host = _Host(_Send(self._send), _Wake(self._wake), seed % 2**64)
        self._trace[CALL] = _START
        code = library.hilrig_start(ctypes.byref(self._host))
        self._trace[CALL] = _NONE
        if code:
            raise EcuFailure(f"the ECU did not start: hilrig_start returned {code}")

    def receive(self, now_ns: int, frame: Frame) -> None:
        can_id, data, extended, fd = frame
        flags = _EXTENDED * extended | _FD * fd
        _FRAME.pack_into(self._incoming, 0, can_id, frame.bus, flags, len(data), data)
        trace = self._trace
        trace[TIME], trace[CALL] = now_ns, _RECEIVE
        self._receive(now_ns, self._incoming_address)
        trace[CALL] = _NONE
        # Frames leave in step(), even if the library's own step is not due.
        self.next_step_ns = now_ns if self._outgoing or self._problem else self._step_due_ns

    def step(self, now_ns: int) -> list[Frame]:
        if self._step_due_ns <= now_ns and not self._problem:
            self._trace[TIME], self._trace[CALL] = now_ns, _STEP
            self._step_due_ns = self._step(now_ns)
            self._trace[CALL] = _NONE
            self._check_pace(now_ns)
        if self._problem:
            raise ValueError(self._problem)
        self.next_step_ns = self._step_due_ns
        frames, self._outgoing = self._outgoing, []
        return frames

    def _check_pace(self, now_ns: int) -> None:
        if self._step_due_ns <= now_ns:
            raise ValueError(
                f"hilrig_step({now_ns}) returned {self._step_due_ns}; it must return a later "
                "time, in nanoseconds since the start, and not a period"
            )
        self._steps += 1
        if self._steps == _MAX_STEPS_PER_S:
            # Time in the wrong unit would make the run all but endless.
            if now_ns - self._counted_from_ns < 999_000_000:
                raise ValueError(
                    f"hilrig_step asks for more than {_MAX_STEPS_PER_S:,} steps a second; "
                    "its times are in nanoseconds"
                )
            self._steps, self._counted_from_ns = 0, now_ns

    def _wake(self, at_ns: int) -> None:
        self._step_due_ns = min(self._step_due_ns, at_ns)

    def _send(self, address: int | None) -> None:
        if self._problem:
            return
        if address is None:
            self._problem = "send() was given a null pointer"
            return
        can_id, bus, flags, length = _HEAD.unpack(ctypes.string_at(address, _HEAD.size))
        if flags & ~(_EXTENDED | _FD) or length > 64:
            self._problem = (
                f"send() was given a frame with flags {flags:#x} and length {length}; "
                "is it initialised?"
            )
        elif len(self._outgoing) == _MAX_FRAMES_PER_CALL:
            self._problem = f"it sent more than {_MAX_FRAMES_PER_CALL:,} frames at once"
        else:
            data = ctypes.string_at(address + _HEAD.size, length)
            frame = Frame(can_id, data, flags & _EXTENDED != 0, flags & _FD != 0)
            self._outgoing.append(frame.on_bus(bus) if bus else frame)
