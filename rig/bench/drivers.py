"""What python-can's interfaces do differently: how they open, refuse a frame and report errors."""

import errno
import logging
import re
import socket
from contextlib import suppress
from typing import Any

import can

from rig import user_code
from rig.bench.schema import AdapterSpec

_WITH_OWN_CLOCK = ("socketcan", "pcan", "vector", "kvaser", "ixxat")
"""For SocketCAN it is the kernel's. Others may stamp a frame when it is read, or coarsely."""
_FD_BY_TIMING = ("pcan", "vector", "kvaser", "slcan")
_FD_CLOCK_HZ = 80_000_000
_TIMING_OPTIONS = ("f_clock", "f_clock_mhz", "tseg1", "tseg1_abr")
_SERIAL = ("slcan", "serial")
_QUEUE_FULL_CODES = {
    "socketcan": (errno.ENOBUFS, errno.EAGAIN),
    "vector": (11,),  # XL_ERR_QUEUE_IS_FULL
    "kvaser": (-13,),  # canERR_TXBUFOFL
}
_QUEUE_FULL_TEXT = re.compile(r"full|no buffer space|buffer overflow", re.IGNORECASE)
_RECEIVE_BUFFER_BYTES = 8 * 2**20
_SO_RCVBUFFORCE = 33

# The bits of an error frame's ID, from linux/can/error.h.
_CONTROLLER, _BUS_OFF = 0x04, 0x40
_RX_OVERFLOW = 0x01
_SOCKETCAN_ERRORS = {
    0x01: "a transmission timed out",
    0x02: "arbitration was lost",
    _CONTROLLER: "the controller has a problem",
    0x08: "a protocol violation",
    0x10: "the transceiver has a problem",
    0x20: "no node acknowledged",
    0x80: "a bus error",
    0x100: "the controller restarted",
}


def arguments(spec: AdapterSpec) -> dict[str, Any]:
    """For the interface's class. The bench's options have the last word."""
    found: dict[str, Any] = {"channel": spec.channel, "bitrate": spec.bitrate}
    if spec.data_bitrate is not None:
        found |= {"fd": True, "data_bitrate": spec.data_bitrate}
        if spec.interface in _FD_BY_TIMING and not spec.options.keys() & _TIMING_OPTIONS:
            found["timing"] = can.BitTimingFd.from_sample_point(
                _FD_CLOCK_HZ, spec.bitrate, spec.sample_point, spec.data_bitrate, spec.sample_point
            )
    if spec.interface in _SERIAL:
        found["timeout"] = 0  # else every look for a frame blocks
    return found | spec.options


def open_bus(spec: AdapterSpec) -> can.BusABC:
    # Its warnings repeat the exception, or say that a bus that never opened was not shut down.
    logging.getLogger("can").setLevel(logging.CRITICAL)
    bus: can.BusABC
    if ":" in spec.interface:
        bus = user_code.load_class(spec.interface)(**arguments(spec))
    else:
        # A forgotten can.ini must not change what the bench file says.
        bus = can.Bus(interface=spec.interface, ignore_config=True, **arguments(spec))
    link = getattr(getattr(bus, "serialPortOrig", None), "_socket", None)
    if isinstance(link, socket.socket):
        # pyserial leaves Nagle's algorithm on, which holds frames back for up to 40 ms.
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if spec.interface == "socketcan":
        # The default holds some 250 frames, and drops the rest unseen while the rig is held up.
        for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE):
            with suppress(OSError):
                vars(bus)["socket"].setsockopt(socket.SOL_SOCKET, option, _RECEIVE_BUFFER_BYTES)
    return bus


def has_own_clock(spec: AdapterSpec) -> bool:
    return spec.timestamps == "adapter" if spec.timestamps else spec.interface in _WITH_OWN_CLOCK


def send_timeout_s(interface: str) -> float:
    # With none, a serial port may take half a frame, and python-can would not notice.
    return 1.0 if interface in _SERIAL else 0.0


def is_queue_full(interface: str, error: Exception) -> bool:
    """Any other error of a send means that the adapter has gone, or has left the bus."""
    if not isinstance(error, can.CanError) or interface in _SERIAL:
        return False
    return (
        isinstance(error, can.CanTimeoutError)
        or error.error_code in _QUEUE_FULL_CODES.get(interface, ())
        or _QUEUE_FULL_TEXT.search(str(error)) is not None
    )


def read_error_frame(interface: str, frame: can.Message) -> tuple[str, bool]:
    """What it says, if anything, and whether frames are lost because of it."""
    if interface != "socketcan":
        return "", False
    kinds = frame.arbitration_id
    if kinds & _BUS_OFF:
        return "the adapter is bus-off", True
    if kinds & _CONTROLLER and len(frame.data) > 1 and frame.data[1] & _RX_OVERFLOW:
        return "the adapter's receive buffer overflowed", True
    return ", ".join(text for bit, text in _SOCKETCAN_ERRORS.items() if kinds & bit), False


def describe(error: BaseException) -> str:
    """python-can often keeps the reason in the exception before its own."""
    texts = [str(error) or type(error).__name__]
    if error.__cause__ and str(error.__cause__) not in texts[0]:
        texts.append(str(error.__cause__))
    return " ".join(": ".join(texts).split())
