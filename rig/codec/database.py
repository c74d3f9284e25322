"""A DBC file, and its messages and signals by name."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import cantools
from cantools.database.can import Database as CantoolsDatabase
from cantools.errors import Error as CantoolsError

from rig import units
from rig.codec.message import MessageCodec
from rig.codec.signal import SignalCodec
from rig.errors import InputError, shown, unknown
from rig.text import read_text

MAX_DBC_BYTES = 32 * 2**20
_MAX_SERIES_LENGTH = 1000
_SERIES = re.compile(r"(.*)\{(\d{1,6})\.\.(\d{1,6})\}(.*)")


@dataclass(frozen=True)
class BusSignal:
    message: MessageCodec
    codec: SignalCodec

    @property
    def name(self) -> str:
        return f"{self.message.name}.{self.codec.name}"

    def conversion(self, source: str, target: str) -> units.Conversion:
        """Between two units, of which one is this signal's."""
        try:
            return units.conversion(source, target)
        except ValueError as error:
            raise InputError(
                f"cannot convert '{source}' to '{target}' for {self.name}: {error}. If the DBC's "
                f"unit is missing or odd, state it with dbc_units: {{{self.name}: UNIT}}"
            ) from None


class Database:
    """The DBC of the main bus, to which those of further buses can be joined."""

    def __init__(self, path: Path, bus: int = 0, prefix: str = "") -> None:
        self.path = path
        self.buses = [self]
        """The database of each bus, by its number."""
        self.warnings: list[str] = []
        self.definition = _parse(path, read_text(path, MAX_DBC_BYTES, self.warnings))
        codecs = (MessageCodec(message, bus, prefix) for message in self.definition.messages)
        self.messages = {codec.name: codec for codec in codecs}
        if len(self.messages) < len(self.definition.messages):
            names = [message.name for message in self.definition.messages]
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"{path}: two messages are named {twice}; rename one")

    def join(self, bus_name: str, path: Path) -> None:
        """Add the next bus. Its messages are named BUS/MESSAGE, since gateways repeat names."""
        other = Database(path, len(self.buses), f"{bus_name}/")
        self.buses.append(other)
        self.messages |= other.messages
        self.warnings += other.warnings

    @property
    def frame_width(self) -> int:
        return 64 if any(message.fd for message in self.messages.values()) else 8

    @property
    def bitrate(self) -> int | None:
        return next((bus.baudrate for bus in self.definition.buses if bus.baudrate), None)

    @property
    def nodes(self) -> list[str]:
        listed = [node.name for bus in self.buses for node in bus.definition.nodes]
        senders = [name for codec in self.messages.values() for name in codec.definition.senders]
        return list(dict.fromkeys([*listed, *senders]))

    def message(self, name: str) -> MessageCodec:
        """A message that is fit for use."""
        if name not in self.messages:
            raise InputError(unknown("message", name, self.messages))
        message = self.messages[name]
        if message.defect:
            file = self.buses[message.bus].path.name
            raise InputError(f"{name} in {file} cannot be used: {message.defect}")
        return message

    def signal(self, name: str) -> BusSignal:
        message_name, dot, signal_name = name.partition(".")
        if not dot:
            every = [f"{m.name}.{signal}" for m in self.messages.values() for signal in m.signals]
            same = [full for full in every if full.endswith(f".{name}")]
            if same:
                raise InputError(f"name the signal with its message: {' or '.join(same[:4])}")
            raise InputError(unknown("signal", name, every))
        message = self.message(message_name)
        if signal_name not in message.signals:
            raise InputError(unknown(f"{message_name} signal", signal_name, message.signals))
        return BusSignal(message, message.signals[signal_name])

    def signals(self, names: list[str]) -> list[BusSignal]:
        """`Message.Speed{1..3}` stands for Speed1, Speed2 and Speed3."""
        return [self.signal(name) for pattern in names for name in _expand(pattern)]


def _expand(pattern: str) -> list[str]:
    series = _SERIES.fullmatch(pattern)
    if not series:
        return [pattern]
    head, first, last, tail = series.groups()
    if not 0 <= int(last) - int(first) < _MAX_SERIES_LENGTH:
        raise InputError(f"{shown(pattern)} must count upwards, over at most 1000 signals")
    return [f"{head}{number:0{len(first)}}{tail}" for number in range(int(first), int(last) + 1)]


def _parse(path: Path, text: str) -> CantoolsDatabase:
    logging.getLogger("cantools").setLevel(logging.ERROR)
    try:
        # Not strict, so that a defect in one message spoils only that message.
        database = cantools.database.load_string(text, database_format="dbc", strict=False)
    except (CantoolsError, ValueError, RecursionError) as error:
        cause = " ".join(str(getattr(error, "e_dbc", None) or error).split())[:300]
        line = re.search(r"at line (\d+)", cause)
        place = f"{path}:{line[1]}" if line else str(path)
        raise InputError(f"{place}: not a valid DBC file: {cause}") from None
    assert isinstance(database, CantoolsDatabase)
    return database
