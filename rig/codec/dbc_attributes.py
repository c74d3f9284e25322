"""A DBC's attributes, checked against their definitions before cantools relies on them."""

import math
import re
from dataclasses import dataclass

from rig.codec.dbc_syntax import NUMBER, STRING
from rig.errors import shown

_FRAME_FORMATS = [
    *("StandardCAN", "ExtendedCAN", "reserved", "J1939PG"),
    *["reserved"] * 10,
    *("StandardCAN_FD", "ExtendedCAN_FD"),
]
_NUMERIC = ("INT", "HEX", "FLOAT")


@dataclass(frozen=True)
class _Definition:
    type: str
    choices: list[str]
    text: str


def _usual(owner: str, name: str, type: str, choices: list[str] | None = None) -> _Definition:
    values = ",".join(f'"{choice}"' for choice in choices or []) or "0 0" * (type in _NUMERIC)
    return _Definition(type, choices or [], f'BA_DEF_ {owner} "{name}" {type} {values};')


_USUAL = {
    entry[1]: _usual(*entry)
    for entry in (
        ("BO_", "GenMsgCycleTime", "FLOAT", None),
        ("BO_", "GenMsgStartDelayTime", "FLOAT", None),
        ("BO_", "VFrameFormat", "ENUM", _FRAME_FORMATS),
        ("BO_", "SystemMessageLongSymbol", "STRING", None),
        ("SG_", "SystemSignalLongSymbol", "STRING", None),
        ("SG_", "GenSigStartValue", "INT", None),
        ("SG_", "SPN", "INT", None),
        ("", "Baudrate", "INT", None),
        ("", "DBName", "STRING", None),
        ("", "ProtocolType", "STRING", None),
    )
}
"""Attributes whose meaning is the same in every file, so a missing definition does no harm."""

SHAPES_FRAMES = re.compile(
    r'"(GenMsgCycleTime|GenMsgStartDelayTime|GenMsgSendType|VFrameFormat|GenSigStartValue)"'
)


class Attributes:
    def __init__(self) -> None:
        self._definitions: dict[str, _Definition] = {}
        self._defaults: dict[str, str] = {}

    def define(self, parts: dict[str, str], text: str) -> None:
        name, type, values = parts["attribute"][1:-1], parts["type"], parts["values"]
        usual = _USUAL.get(name)
        if usual and usual.type in _NUMERIC and type not in _NUMERIC:
            self._definitions[name] = usual
            return
        if type in _NUMERIC and not re.fullmatch(rf"(\s*{NUMBER}){{2}}", values):
            text = text[: text.rindex(type)] + f"{type} 0 0;"
        choices = [choice[1:-1] for choice in re.findall(STRING, values)] * (type == "ENUM")
        if name == "VFrameFormat" and not choices:
            self._definitions[name] = _USUAL[name]
        else:
            self._definitions[name] = _Definition(type, choices, text)

    def set_default(self, parts: dict[str, str]) -> None:
        """Raises `ValueError` like `value`."""
        name = parts["attribute"][1:-1]
        if parts["value"] != '""' or name not in self._definitions:
            value, choices = self.value(parts), self._definitions[name].choices
            is_index = value.isdigit() and int(value) < len(choices)
            self._defaults[name] = f'"{choices[int(value)]}"' if is_index else value
        elif self._definitions[name].type not in _NUMERIC:
            self._defaults[name] = '""'

    def value(self, parts: dict[str, str]) -> str:
        """As cantools wants it written. Raises `ValueError` with what is wrong."""
        name, written = parts["attribute"][1:-1], parts["value"]
        if name not in self._definitions and name not in _USUAL:
            raise ValueError(f"no BA_DEF_ defines the attribute {shown(name)}")
        definition = self._definitions.setdefault(name, _USUAL.get(name) or self._definitions[name])
        bare = written.strip('"')
        if definition.type == "STRING":
            return written
        if written != bare:
            # Editors write a default in any case, and now and then the name in place of a number.
            names = [choice.lower() for choice in definition.choices]
            if bare.lower() in names:
                return str(names.index(bare.lower()))
        if not re.fullmatch(NUMBER, bare) or not math.isfinite(float(bare)):
            raise ValueError(f"{shown(bare)} is no value of the attribute {shown(name)}")
        if definition.type == "ENUM" and float(bare) not in range(len(definition.choices)):
            raise ValueError(f"the attribute {shown(name)} has no choice number {bare}")
        return str(int(float(bare))) if definition.type == "ENUM" else with_leading_zeros(bare)

    def texts(self) -> list[str]:
        """Each definition, with its default."""
        return [
            definition.text
            + (f'\nBA_DEF_DEF_ "{name}" {self._defaults[name]};' if name in self._defaults else "")
            for name, definition in self._definitions.items()
        ]


def with_leading_zeros(numbers: str) -> str:
    return re.sub(r"(?<!\d)\.(?=\d)", "0.", numbers)
