"""The emulated ECU's end-to-end protection: AUTOSAR profile 2, and a watch on each input.

It shares no code with the rig's own protection, so that a fault in either shows.
"""

import re

from cantools.database.can import Message

_COUNTER_VALUES = 16
_MAX_COUNTER_STEP = 3
_FRAMES_TO_TRUST = 3


def _crc_step(register: int) -> int:
    for _ in range(8):
        register = (register << 1 ^ (0x2F if register & 0x80 else 0)) & 0xFF
    return register


_CRC_TABLE = bytes(map(_crc_step, range(256)))


class Seal:
    """Does nothing for a message that the DBC does not protect with profile 2."""

    def __init__(self, message: Message) -> None:
        stated = message.dbc.attributes.get("HilrigProtection") if message.dbc else None
        listed = re.search(r"data_ids: *\[(.*?)\]", str(stated.value)) if stated else None
        self._data_ids = listed and bytes(int(text, 0) for text in listed[1].split(","))
        self._length = message.length
        self._counter = 0

    def is_whole(self, data: bytes) -> bool:
        return len(data) >= self._length and (not self._data_ids or data[0] == self._crc(data))

    def close(self, data: bytes) -> bytes:
        if not self._data_ids:
            return data
        sealed = bytearray(data)
        sealed[1] = sealed[1] & 0xF0 | self._counter
        sealed[0] = self._crc(sealed)
        self._counter = (self._counter + 1) % _COUNTER_VALUES
        return bytes(sealed)

    def _crc(self, data: bytes | bytearray) -> int:
        assert self._data_ids
        register = 0xFF
        for byte in data[1 : self._length]:
            register = _CRC_TABLE[register ^ byte]
        return _CRC_TABLE[register ^ self._data_ids[data[1] & 0x0F]] ^ 0xFF


class Watch:
    """An input is lost once it has brought nothing new for its time-out, until it is regular again.

    One that has never been regular is not watched, so a slow or uncounted stimulus still works.
    """

    def __init__(self, timeout_ns: int) -> None:
        self._timeout_ns = timeout_ns
        self._counter = self._fresh_ns = self._streak = 0
        self._was_regular = self._is_lost = False

    def take(self, now_ns: int, counter: int) -> None:
        step, self._counter = (counter - self._counter) % _COUNTER_VALUES, counter
        if not 1 <= step <= _MAX_COUNTER_STEP:
            self._streak = 0
            return
        if 2 * (now_ns - self._fresh_ns) >= self._timeout_ns:
            self.is_lost(now_ns)
            self._streak = 0
        self._fresh_ns = now_ns
        self._streak += 1
        if self._streak == _FRAMES_TO_TRUST:
            self._was_regular, self._is_lost = True, False

    def is_lost(self, now_ns: int) -> bool:
        self._is_lost |= self._was_regular and now_ns - self._fresh_ns > self._timeout_ns
        return self._is_lost
