"""Loads a DBC, ARXML, KCD or SYM file with cantools. Of a DBC, whatever is sound loads."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import cantools
from cantools.database.can import Database as CantoolsDatabase
from cantools.database.can import Message
from cantools.database.errors import UnsupportedDatabaseFormatError

from rig.codec.dbc_draft import EXTENDED_BIT, Draft, DraftMessage, Note
from rig.errors import InputError
from rig.safe_xml import require_plain_xml
from rig.text import require_short_lines

FORMATS = ("dbc", "arxml", "kcd", "sym")
MAX_LINE_LENGTH = 1_000_000
_MAX_NESTED_MULTIPLEXERS = 8
_MAX_PLACEMENTS = 500_000
"""Of a signal on a page, in a whole file. cantools lays out each one as it loads."""
_MAX_SYM_IDS = 10_000
_MAX_TRIALS = 400
_HUGE_SIZE = {
    "arxml": r"<[A-Z-]*(LENGTH|-POSITION)>\s*(0[xX]\w{6}|[1-9]\d{7})",
    "kcd": r"\b(length|offset)\s*=\s*[\"']\s*[1-9]\d{7}",
    "sym": r"(?m)^[ \t]*((Len|DLC|Sig)\b[^/\n]*?[=\s][1-9]\d{7}"
    r"|(Var|Mux)\b[^/\n]*?(, *[1-9]\d{7}|\d{8} *,))",
}
"""A length or a position of ten million or more. cantools would lay out every bit up to it."""

_Part = TypeVar("_Part")


@dataclass
class Loaded:
    definition: CantoolsDatabase
    """Has only the messages that loaded."""
    messages: list[tuple[Message, DraftMessage | None]]
    """All, in the file's order, with where a DBC has them. One that did not load has no signals."""
    notes: list[Note] = field(default_factory=list)


def format_of(path: Path) -> str | None:
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    return suffix if suffix in FORMATS else None


def load(path: Path, text: str, format: str) -> Loaded:
    if format in ("arxml", "kcd"):
        text = text.lstrip()
        require_plain_xml(str(path), text)
    else:
        require_short_lines(path, text, MAX_LINE_LENGTH)
    if format in _HUGE_SIZE and (huge := re.search(_HUGE_SIZE[format], text)):
        number = text.count("\n", 0, huge.start()) + 1
        raise InputError(
            f"{path}:{number}: a length or position is past the limit of 9,999,999; correct it"
        )
    if format == "sym":
        spans = re.findall(r"(?im)^[ \t]*ID *= *([0-9a-f]+)h? *- *([0-9a-f]+)", text)
        if sum(abs(int(high, 16) - int(low, 16)) for low, high in spans) > _MAX_SYM_IDS:
            raise InputError(f"{path}: its ranges of IDs are past the limit of {_MAX_SYM_IDS:,}")
    try:
        if format == "dbc":
            return _load_dbc(Draft(text))
        definition = _parse(text, format)
        for message in definition.messages:
            if not message.name or not all(signal.name for signal in message.signals):
                raise ValueError(f"message {message.frame_id:#x} or a signal of it has no name")
    except ValueError as error:
        line = re.search(r"line (\d+)", str(error))
        place = f"{path}:{line[1]}" if line else str(path)
        raise InputError(f"{place}: not a valid {format.upper()} file: {error}") from None
    return Loaded(definition, [(message, None) for message in definition.messages])


def _parse(text: str, format: str = "dbc") -> CantoolsDatabase:
    logging.getLogger("cantools").setLevel(logging.ERROR)
    try:
        # Not strict, so that a defect in one message spoils only that message.
        database = cantools.database.load_string(text, database_format=format, strict=False)
    except UnsupportedDatabaseFormatError as error:
        cause = getattr(error, f"e_{format}") or error
        raise ValueError(" ".join(str(cause).split())[:200] or type(cause).__name__) from None
    assert isinstance(database, CantoolsDatabase)
    return database


def _load_dbc(draft: Draft) -> Loaded:
    if not draft.is_dbc:
        raise ValueError("it has no message (BO_) and no list of nodes (BU_)")
    room = _MAX_PLACEMENTS
    for message in draft.messages:
        needed = _placements(message)
        if needed > room:
            message.spoil(
                message.line, "its multiplexers have too many pages, or select each other"
            )
        elif not message.defect:
            room -= needed
    definitions = draft.attributes.texts()
    try:
        definition = _parse(_text(definitions, draft.general, draft.messages))
    except ValueError:
        _Sieve(draft, definitions).sift()
        definition = _parse(_text(definitions, draft.general, draft.messages))
    sound = iter(definition.messages)
    messages = [_stand_in(message) if message.defect else next(sound) for message in draft.messages]
    return Loaded(definition, list(zip(messages, draft.messages, strict=True)), draft.notes)


def _placements(message: DraftMessage) -> int:
    total = 0
    for signal in message.selectors:
        count, above = 1, signal
        for _ in range(_MAX_NESTED_MULTIPLEXERS + 1):
            if above not in message.selectors:
                break
            above, pages = message.selectors[above]
            count *= pages
        else:
            return _MAX_PLACEMENTS + 1
        total += count
    return total if total <= _MAX_PLACEMENTS // 5 else _MAX_PLACEMENTS + 1


def _text(definitions: list[str], general: list[Note], messages: list[DraftMessage]) -> str:
    sound = [message for message in messages if not message.defect]
    layouts = [text for message in sound for text in message.texts]
    annotations = [text for message in sound for _, text in message.annotations]
    return "\n".join(["BS_:", *layouts, *definitions, *(t for _, t in general), *annotations, ""])


def _stand_in(message: DraftMessage) -> Message:
    extended = bool(message.dbc_id & EXTENDED_BIT)
    senders = [message.sender] * (message.sender != "Vector__XXX")
    stand_in = Message(
        0, message.name, message.length, [], senders=senders, is_extended_frame=extended
    )
    # Set afterwards, since the constructor refuses an ID that is too large.
    stand_in.frame_id = min(message.dbc_id & ~EXTENDED_BIT, EXTENDED_BIT - 1)
    return stand_in


class _Sieve:
    """Finds by halving what cantools refuses for a reason that the draft did not foresee."""

    def __init__(self, draft: Draft, definitions: list[str]) -> None:
        self._draft, self._definitions = draft, definitions
        self._trials = 0

    def sift(self) -> None:
        draft, definitions = self._draft, self._definitions
        for text, _ in self._refused(list(definitions), lambda some: _text(some, [], [])):
            definitions.remove(text)
        self._leave_out(draft.general, lambda some: _text(definitions, some, []))
        sound = [message for message in draft.messages if not message.defect]
        for message, _ in self._refused(sound, lambda some: _text(definitions, [], some)):
            self._sift_message(message)

    def _sift_message(self, message: DraftMessage) -> None:
        def with_only(some: list[Note]) -> str:
            return _text([*message.texts, *self._definitions], some, [])

        shaping = [
            note
            for note in message.annotations
            if not note[1].startswith(("CM_", "VAL_", "SIG_GROUP_"))
        ]
        if cause := self._cause(with_only(shaping)):
            message.spoil(message.line, f"cantools does not read it ({cause})")
        else:
            others = [note for note in message.annotations if note not in shaping]
            self._leave_out(others, with_only)
            message.annotations = shaping + others

    def _leave_out(self, notes: list[Note], text_of: Callable[[list[Note]], str]) -> None:
        for note, cause in self._refused(list(notes), text_of):
            notes.remove(note)
            self._draft.notes.append(
                (note[0], f"cantools does not read this ({cause}); it is left out")
            )

    def _refused(
        self, parts: list[_Part], text_of: Callable[[list[_Part]], str]
    ) -> list[tuple[_Part, str]]:
        if not parts or not (cause := self._cause(text_of(parts))):
            return []
        if len(parts) == 1:
            return [(parts[0], cause)]
        half = len(parts) // 2
        return self._refused(parts[:half], text_of) + self._refused(parts[half:], text_of)

    def _cause(self, text: str) -> str | None:
        try:
            _parse(text)
        except ValueError as error:
            # Its line and column are those of the rewritten text.
            cause = re.sub(r" at line \d+, column \d+", "", str(error))
            self._trials += 1
            if self._trials > _MAX_TRIALS:
                raise ValueError(f"too much of it cannot be read, such as: {cause}") from None
            return cause
        return None
