"""Sorts a DBC's statements by message, mends what has only one meaning, and notes the rest."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from rig.codec.dbc_attributes import SHAPES_FRAMES, Attributes, with_leading_zeros
from rig.codec.dbc_syntax import Statement, statements
from rig.errors import shown

Note = tuple[int, str]
"""A line, and what is wrong there."""

EXTENDED_BIT = 1 << 31
_NOBODY = "Vector__XXX"
_UNASSIGNED = "VECTOR__INDEPENDENT_SIG_MSG"
"""Holds the signals that are in no message."""
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_ABOUT_MESSAGE = re.compile(r'(?:\w+|BA_\s*"[^"]*"\s*(?:BO_|SG_))\s+(\d{1,20})\b')
_SHAPING = ("SIG_VALTYPE_", "SG_MUL_VAL_", "BO_TX_BU_")
_ANNOTATIONS = {"CM_": "comment", "VAL_": "value table", "BA_": "attribute"}
_PASSED_ON = ("VERSION", "VAL_TABLE_", "EV_", "ENVVAR_DATA_")


@dataclass
class DraftMessage:
    line: int
    name: str
    dbc_id: int = 0x7FFFFFFF
    """With the top bit set for a 29-bit ID. Where the line gives none, one that no frame has."""
    length: int = 0
    sender: str = _NOBODY
    signal_lines: dict[str, int] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)
    """Its own lines for cantools."""
    annotations: list[Note] = field(default_factory=list)
    """Statements about it, each after its line."""
    selectors: dict[str, tuple[str, int]] = field(default_factory=dict)
    """By signal: its multiplexer, and on how many pages it is."""
    defect: Note | None = None

    def spoil(self, line: int, cause: str) -> None:
        self.defect = self.defect or (line, cause)


class Draft:
    def __init__(self, text: str) -> None:
        self.messages: list[DraftMessage] = []
        self.general: list[Note] = []
        """Statements about no message, each after its line."""
        self.notes: list[Note] = []
        self.attributes = Attributes()
        found = list(statements(text))
        self.is_dbc = any(s.parts is not None and s.keyword in ("BO_", "BU_") for s in found)
        self._by_id: dict[int, list[DraftMessage]] = defaultdict(list)
        rest = [
            s
            for s, after in zip(found, [*found[1:], None], strict=False)
            if not self._lay_out(s, after)
        ]
        for statement in sorted(rest, key=lambda s: s.keyword != "BA_DEF_"):
            if statement.lacks_semicolon:
                self.notes.append((statement.line, "the ';' at its end is missing"))
            self._annotate(statement)
        self.messages = [message for message in self.messages if message.name != _UNASSIGNED]

    def _lay_out(self, statement: Statement, following: Statement | None) -> bool:
        """Takes the statement if it is a message or a signal, or stands where one should."""
        line, parts = statement.line, statement.parts
        if statement.keyword == "BO_" or re.match(
            r"\S+ +\d+ +\w+ *: *\d+ +\w+$", statement.text[:200]
        ):
            self._add_message(statement)
        elif not self.messages:
            return False
        elif statement.keyword == "SG_" and parts is not None:
            _add_signal(self.messages[-1], line, parts)
        elif statement.keyword == "SG_" or _may_be_signal(statement, following):
            self.messages[-1].spoil(line, f"{_first_line(statement)} is not a valid signal")
        else:
            return False
        return True

    def _add_message(self, statement: Statement) -> None:
        line, parts = statement.line, statement.parts if statement.keyword == "BO_" else None
        if parts is None:
            name = re.search(r"(\w+)\s*:", statement.text[:200])
            message = DraftMessage(line, name[1] if name else f"line {line}")
            if number := _ABOUT_MESSAGE.match(statement.text):
                message.dbc_id = int(number[1])
            message.spoil(line, f"{_first_line(statement)} is not a valid message")
        else:
            message = DraftMessage(line, parts["name"], int(parts["id"]), int(parts["length"]))
            message.sender = parts["sender"] or _NOBODY
            message.texts.append(
                f"BO_ {message.dbc_id} {message.name}: {message.length} {message.sender}"
            )
            for cause in filter(
                None,
                (
                    _name_defect("its name", message.name),
                    _name_defect(f"the name of its sender {shown(message.sender)}", message.sender),
                    _id_defect(message.dbc_id),
                ),
            ):
                message.spoil(line, cause)
        self.messages.append(message)
        self._by_id[message.dbc_id].append(message)

    def _annotate(self, statement: Statement) -> None:
        keyword, line, parts = statement.keyword, statement.line, statement.parts
        about = _ABOUT_MESSAGE.match(statement.text) if parts is None else None
        dbc_id = about[1] if about else parts["id"] if parts else ""
        owners = self._by_id.get(int(dbc_id), []) if dbc_id else []
        if owners and owners[0].name == _UNASSIGNED:
            return
        try:
            if parts is None:
                raise ValueError(f"{_first_line(statement)} is not understood")
            signal = parts.get("signal", "")
            holders = [m for m in owners if not signal or signal in m.signal_lines]
            if dbc_id and not holders:
                if not any(message.defect for message in owners):
                    missing = f"{owners[0].name}.{signal}" if owners else f"message {dbc_id}"
                    what = _ANNOTATIONS.get(keyword, keyword)
                    self.notes.append((line, f"a stray {what} is left out: there is no {missing}"))
                return
            if text := self._rewritten(statement, parts, holders):
                (holders[0].annotations if holders else self.general).append((line, text))
        except ValueError as error:
            shapes = keyword in _SHAPING or (
                keyword == "BA_" and SHAPES_FRAMES.search(statement.text)
            )
            for message in owners if shapes else []:
                message.spoil(line, str(error))
            if not (shapes and owners):
                self.notes.append((line, f"{error}; it is left out"))

    def _rewritten(
        self, statement: Statement, parts: dict[str, str], holders: list[DraftMessage]
    ) -> str | None:
        """The statement as cantools wants it; None if cantools need not see it."""
        keyword, text = statement.keyword, statement.text.rstrip("; \t")
        if text.endswith('\\"'):
            text = text[:-1] + ' "'
        match keyword:
            case "BU_":
                names = re.findall(r"[^\s,;]+", parts["values"].partition("//")[0])
                return "BU_: " + " ".join(filter(_NAME.fullmatch, names))
            case "BA_DEF_":
                self.attributes.define(parts, f"{text};")
            case "BA_DEF_DEF_":
                self.attributes.set_default(parts)
            case "BA_":
                start = statement.text.rstrip("; \t").removesuffix(parts["value"])
                return f"{start} {self.attributes.value(parts)};".replace('\\";', '\\ ";')
            case "SIG_VALTYPE_":
                return f"{keyword} {parts['id']} {parts['signal']} : {parts['value']};"
            case "BO_TX_BU_":
                senders = ",".join(re.findall(r"\w+", parts["values"]))
                return f"{keyword} {parts['id']} : {senders};" if senders else None
            case "SG_MUL_VAL_":
                return _selection(parts, holders[0])
            case "SIG_GROUP_":
                return text.replace(",", " ") + ";"
            case _ if keyword in ("CM_", "VAL_", *_PASSED_ON):
                return text + ";" * (keyword != "VERSION")
            case "SG_":
                raise ValueError("this signal is in no message")
        return None


def _add_signal(message: DraftMessage, line: int, parts: dict[str, str]) -> None:
    name = parts["signal"]
    if cause := _name_defect(f"the name of its signal {shown(name)}", name):
        message.spoil(line, cause)
    if name in message.signal_lines:
        message.spoil(line, f"it has two signals named {name}")
    if not int(parts["bits"]):
        message.spoil(line, f"{name} has 0 bits")
    message.signal_lines[name] = line
    receivers = ",".join(filter(_NAME.fullmatch, re.findall(r"\w+", parts["receivers"])))
    layout = with_leading_zeros(parts["layout"])
    message.texts.append(
        f" SG_ {name} {parts['mux']} : {layout} {parts['unit']} {receivers or _NOBODY}"
    )


def _selection(parts: dict[str, str], message: DraftMessage) -> str:
    signal, multiplexer = parts["signal"], parts["mux"]
    if multiplexer not in message.signal_lines:
        raise ValueError(f"{multiplexer}, the multiplexer of {signal}, is not among its signals")
    spans = [
        (int(low), int(high)) for low, high in re.findall(r"(\d+)\s*-\s*(\d+)", parts["values"])
    ]
    if any(low > high for low, high in spans):
        raise ValueError(f"a range of pages of {signal} counts downwards")
    before = message.selectors.get(signal, ("", 0))[1]
    message.selectors[signal] = multiplexer, before + sum(high - low + 1 for low, high in spans)
    ranges = ", ".join(f"{low}-{high}" for low, high in spans)
    return f"SG_MUL_VAL_ {parts['id']} {signal} {multiplexer} {ranges};"


def _may_be_signal(statement: Statement, following: Statement | None) -> bool:
    if statement.keyword or statement.text.startswith(("#", "/*")):
        return False
    is_among_signals = following is not None and following.keyword == "SG_"
    return is_among_signals or bool(re.search(r"\|\d+@", statement.text))


def _name_defect(what: str, name: str) -> str | None:
    if _NAME.fullmatch(name):
        return None
    if name[0].isdigit():
        return f"{what} starts with a digit"
    return f"{what} has characters other than A to Z, digits and _"


def _id_defect(dbc_id: int) -> str | None:
    if dbc_id < 1 << 11 or 0 <= dbc_id - EXTENDED_BIT < 1 << 29:
        return None
    if dbc_id < 1 << 29:
        return (
            f"its ID {dbc_id:#x} has more than 11 bits; a DBC writes that 29-bit ID as "
            f"{dbc_id | EXTENDED_BIT}"
        )
    return f"its ID {dbc_id & ~EXTENDED_BIT:#x} has more than 29 bits"


def _first_line(statement: Statement) -> str:
    return shown(statement.text[:100].partition("\n")[0])
