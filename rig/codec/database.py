"""A DBC file or one of its kin, and its messages and signals by name."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rig import units
from rig.codec import loading
from rig.codec.dbc_draft import DraftMessage, Note
from rig.codec.message import MessageCodec
from rig.codec.signal import SignalCodec
from rig.errors import InputError, shown, unknown
from rig.text import read_text

MAX_DBC_BYTES = 32 * 2**20
MAX_ARXML_BYTES = 128 * 2**20
_MAX_WARNINGS = 100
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
        self.format = loading.format_of(path) or "dbc"
        limit = MAX_ARXML_BYTES if self.format == "arxml" else MAX_DBC_BYTES
        text = read_text(path, limit, self.warnings, usual_cp1252=True)
        loaded = loading.load(path, text, self.format)
        self.definition = loaded.definition
        self.messages: dict[str, MessageCodec] = {}
        self._defects: dict[str, Note] = {}
        notes = loaded.notes
        first_with_id: dict[tuple[int, bool], MessageCodec] = {}
        for message, draft in loaded.messages:
            codec = MessageCodec(message, bus, prefix)
            codec.is_j1939 |= codec.extended and self._is_j1939
            line = draft.line if draft else 0
            if not self._add(codec, draft):
                notes.append((line, f"{codec.name} is there twice, and the first counts"))
            elif (
                first := first_with_id.setdefault((codec.can_id, codec.extended), codec)
            ) is not codec and not codec.defect:
                notes.append((line, f"{codec.name} has the same ID as {first.name}"))
        if len(self.definition.buses) > 1:
            notes.append((0, f"its {len(self.definition.buses)} buses are read as one"))
        notes = sorted([*notes, *self._defects.values()])
        self.warnings += map(self._placed, notes[:_MAX_WARNINGS])
        if notes[_MAX_WARNINGS:]:
            self.warnings.append(f"{path.name}: {len(notes) - _MAX_WARNINGS} more warnings")

    def _add(self, codec: MessageCodec, draft: DraftMessage | None) -> bool:
        """False for a message that only repeats an earlier one."""
        line = draft.line if draft else 0
        if draft and draft.defect:
            line, codec.defect = draft.defect
        if first := self.messages.get(codec.name):
            if _layout(first) == _layout(codec):
                return False
            codec.defect = first.defect = f"two messages are named {codec.name}; rename one"
            self._defects[first.name] = line, f"{first.name} cannot be used: {first.defect}"
            codec.name += f"#{len(self.messages) + 1}"  # its ID is still one that the file has
        elif codec.defect:
            places = draft.signal_lines if draft and not draft.defect else {}
            lines = [str(places[word]) for word in codec.defect.split() if word in places]
            where = f" (line{'s' * (len(lines) > 1)} {' and '.join(lines)})" if lines else ""
            self._defects[codec.name] = line, f"{codec.name} cannot be used: {codec.defect}{where}"
        self.messages[codec.name] = codec
        return True

    def _placed(self, note: Note) -> str:
        line, problem = note
        return f"{self.path.name}:{line}: {problem}" if line else f"{self.path.name}: {problem}"

    @cached_property
    def _is_j1939(self) -> bool:
        """Some DBCs say so once, and not for each message."""
        specifics = self.definition.dbc
        if specifics is None or "VFrameFormat" in specifics.attribute_definitions:
            return False
        stated = specifics.attributes.get("ProtocolType")
        defined = specifics.attribute_definitions.get("ProtocolType")
        return (stated.value if stated else defined and defined.default_value) == "J1939"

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
        return next(
            (bus.baudrate for bus in self.definition.buses if (bus.baudrate or 0) > 0), None
        )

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
            own = self.buses[message.bus]
            raise InputError(own._placed(own._defects.get(name, (0, message.defect))))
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


def _layout(message: MessageCodec) -> tuple[object, ...]:
    signals = [repr(signal.definition) for signal in message.signals.values()]
    return message.can_id, message.flags, message.length, message.defect, signals


def _expand(pattern: str) -> list[str]:
    series = _SERIES.fullmatch(pattern)
    if not series:
        return [pattern]
    head, first, last, tail = series.groups()
    if not 0 <= int(last) - int(first) < _MAX_SERIES_LENGTH:
        raise InputError(f"{shown(pattern)} must count upwards, over at most 1000 signals")
    return [f"{head}{number:0{len(first)}}{tail}" for number in range(int(first), int(last) + 1)]
