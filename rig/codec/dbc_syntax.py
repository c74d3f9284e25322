"""Splits a DBC into statements, so that one that is broken does not take the others with it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

# Numbers are bounded, because cantools would work out 1e999999999 digit by digit.
NUMBER = r"[-+]?(?:\d{1,400}+(?:\.\d{0,400}+)?+|\.\d{1,400}+)(?:[eE][-+]?\d{1,3}+)?+(?![\w.])"
# \" is a quote within the text, unless it ends the statement: "C:\";
STRING = r'"(?:[^"\\]++|\\"(?!\s*+;[ \t]*+\n)|\\)*+"'

_PARTS = {
    "NUMBER": NUMBER,
    "STRING": STRING,
    "ID": r"(?P<id>\d{1,20}+)",
    "NAME": r"\w++",
    "SIGNAL": r"(?P<signal>\w++)",
    "SIZE": r"\d{1,5}+",
    "TEXT": r'(?:STRING|[^";\n]++)*+'.replace("STRING", STRING),
}
# In these patterns a space stands for any white space, or none.
_ON_ONE_LINE = {
    "BO_": r"ID (?P<name>[^\s:]++) : (?P<length>SIZE)(?!\S)[ \t]*+(?P<sender>[^\s;/]*+)",
    "SG_": r"(?P<signal>[^\s:]++) (?P<mux>M|m\d{1,19}M?)? : (?P<layout>SIZE \| (?P<bits>SIZE) @ "
    r"[01] [+-] \( NUMBER , NUMBER \) \[ NUMBER \| NUMBER \]) (?P<unit>STRING)"
    r"(?P<receivers>(?:, (?=\w)(?![A-Z_]*_\s)|[\w,;\t\x20-])*+)(?=\n|//)",
}
_UP_TO_SEMICOLON = {
    "CM_": r"(?:BO_ ID|SG_ ID SIGNAL|(?:BU_|EV_) NAME)? STRING",
    "VAL_": r"(?:ID\s++)?SIGNAL(?P<values>(?: NUMBER STRING)*+)",
    "VAL_TABLE_": r"NAME(?: NUMBER STRING)*+",
    "BA_DEF_": r"(?:BU_|BO_|SG_|EV_)? (?P<attribute>STRING) (?P<type>INT|HEX|FLOAT|STRING_|ENUM)"
    r"(?P<values>(?: NUMBER NUMBER| STRING(?: , STRING)*+)?)",
    "BA_DEF_DEF_": r"(?P<attribute>STRING) (?P<value>NUMBER|STRING)",
    "BA_": r"(?P<attribute>STRING) (?:BO_ ID|SG_ ID SIGNAL|(?:BU_|EV_) NAME)? "
    r"(?P<value>NUMBER|STRING)",
    "SIG_VALTYPE_": r"ID SIGNAL :? (?P<value>[0-3])",
    "SG_MUL_VAL_": r"ID SIGNAL (?P<mux>NAME)(?P<values>(?: ,? \d{1,19}+ - \d{1,19}+)++)",
    "BO_TX_BU_": r"ID : (?P<values>[\w,\t\x20]*+)",
    "SIG_GROUP_": r"ID NAME \d++ :[\w,\t\x20]*+",
}
_OTHERS = (
    "BA_DEF_REL_ BA_DEF_DEF_REL_ BA_REL_ EV_ ENVVAR_DATA_ EV_DATA_ SGTYPE_ SGTYPE_VAL_ "
    "BA_DEF_SGTYPE_ BA_SGTYPE_ SIG_TYPE_REF_ SIGTYPE_VALTYPE_ CAT_DEF_ CAT_ FILTER"
)
"""Valid statements that say nothing about frames."""
_HEAD = {
    "VERSION": "STRING",
    "NS_": r":(?: [A-Z_]++(?![ \t]*+[:\d\x22a-z]))*+",
    "BS_": r":[\d\t\x20:,]*+",
    "BU_": r":(?P<values>[^\n]*+(?:\n[\t\x20]++(?![A-Z_]*_\s)\w[^\n:]*+(?=\n))*+)",
}


def _compiled(pattern: str, space: str = r"\s*+") -> re.Pattern[str]:
    spaced = f" {pattern}".replace(r"[ \t]", r"[\x20\t]").replace(" ", space)
    # The second ID of a pattern needs a name of its own.
    named = re.sub(rf"\b({'|'.join(_PARTS)})\b", lambda part: _PARTS[part[0]], spaced)
    named = "(?P<id_>".join(named.rsplit("(?P<id>", 1)) if named.count("<id>") > 1 else named
    return re.compile(named.replace("STRING_", "STRING"))


_KEYWORDS = "|".join([*_ON_ONE_LINE, *_UP_TO_SEMICOLON, *_OTHERS.split(), *_HEAD])
_END = rf"(?: (?P<end>;)[;\t\x20]*+|(?=[\t\x20]*+\n (?:(?:{_KEYWORDS})\b|\Z)))"
_GRAMMAR = {
    **{keyword: _compiled(pattern) for keyword, pattern in (_HEAD | _ON_ONE_LINE).items()},
    **{keyword: _compiled(pattern + _END) for keyword, pattern in _UP_TO_SEMICOLON.items()},
    **dict.fromkeys(_OTHERS.split(), _compiled("TEXT" + _END)),
}
_BLANK = re.compile(r"(?:\s++|//[^\n]*+)*+")
_KEYWORD = re.compile(rf"({_KEYWORDS})\b")
_NEXT_STATEMENT = re.compile(rf"\n[ \t]*+(?=({_KEYWORDS})\b)")


@dataclass(frozen=True)
class Statement:
    keyword: str
    """Empty for text that starts with none."""
    line: int
    text: str
    parts: dict[str, str] | None
    """None if the statement is broken."""

    @property
    def lacks_semicolon(self) -> bool:
        return self.parts is not None and self.parts.get("end") == ""


def statements(text: str) -> Iterator[Statement]:
    text += "\n"
    start, line = 0, 1
    while True:
        blank = _BLANK.match(text, start)
        assert blank is not None
        line += blank[0].count("\n")
        if (start := blank.end()) == len(text):
            return
        keyword = _KEYWORD.match(text, start)
        found = keyword and _GRAMMAR[keyword[0]].match(text, keyword.end())
        if found:
            end, parts = found.end(), found.groupdict("")
            parts["id"] = parts.get("id", "") or parts.get("id_", "")
        else:
            following = _NEXT_STATEMENT.search(text, start)
            end, parts = following.start() if following else len(text), None
        yield Statement(keyword[0] if keyword else "", line, text[start:end].rstrip(), parts)
        line += text.count("\n", start, end)
        start = end
