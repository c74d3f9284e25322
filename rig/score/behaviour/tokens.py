"""Cuts an expression into its words."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from rig.errors import InputError, shown

MAX_CHARACTERS = 1000

_SPELLINGS = {"&&": "and", "||": "or", "!": "not", "AND": "and", "OR": "or", "NOT": "not"}
_KEYWORDS = ("and", "or", "not", "in")
_MENDS = {
    "=": "write == to compare",
    "&": "write 'and'",
    "|": "write 'or'",
    "'": "close the quotes",
    '"': "close the quotes",
    "%": "write numbers without a unit, in the DBC's",
}


class Token(NamedTuple):
    kind: str
    """number, name, text, symbol or end."""
    text: str
    column: int


def problem(text: str, column: int, cause: str) -> InputError:
    place = f"at {shown(text[column : column + 20])}" if text[column:] else "at its end"
    return InputError(f"{shown(text)}, {place}: {cause}")


def tokens_of(text: str, bus_names: Iterable[str]) -> list[Token]:
    """Only the names of buses tell `body/Doors.Open` from a division."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"an expression has at most {MAX_CHARACTERS:,} characters")
    buses = "|".join(re.escape(f"{name}/") for name in bus_names)
    pattern = re.compile(
        r"(?P<number>(?:0[xX][0-9a-fA-F]{1,16}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
        r"(?![\w.]))"
        rf"|(?P<name>(?:{buses})?\w+(?:\.\w+)?)"
        r"""|(?P<text>"[^"]*"|'[^']*')"""
        r"|(?P<symbol>[<>=!]=|&&|\|\||[-+*/<>(),!])"
    )
    tokens, column = [], 0
    while (column := len(text) - len(text[column:].lstrip())) < len(text):
        found = pattern.match(text, column)
        if not found:
            raise problem(text, column, _MENDS.get(text[column], "this character has no meaning"))
        kind, word = str(found.lastgroup), _SPELLINGS.get(found[0], found[0])
        word = word[1:-1] if kind == "text" else word
        tokens.append(
            Token("symbol" if kind != "text" and word in _KEYWORDS else kind, word, column)
        )
        column = found.end()
    return [*tokens, Token("end", "", len(text))]
