"""YAML as a tree that remembers the file and line of every value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from rig.discovery import MAX_SCENARIO_BYTES
from rig.errors import InputError, shown
from rig.text import read_text, require_short_lines

MAX_DEPTH = 20
MAX_VALUES = 100_000
MAX_CHARACTERS = 2 * MAX_SCENARIO_BYTES
MAX_LINE_LENGTH = 100_000

Key = str | int

# YAML 1.2, because in PyYAML's 1.1 `1e-3` is text, `010` is eight and a name like `on` is true.
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[+-]?\d{1,30}")
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_FLOAT = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Node:
    value: Any
    """A scalar, a list of nodes, or a dict of nodes by text key."""
    file: Path
    line: int
    size: int = 1
    depth: int = 0
    characters: int = 0

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value

    def nearest(self, path: Sequence[Key]) -> "Node":
        """The node at `path`, or the deepest on the way that exists."""
        node = self
        for key in path:
            in_mapping = isinstance(node.value, dict) and key in node.value
            if in_mapping or (isinstance(node.value, list) and key in range(len(node.value))):
                node = node.value[key]
        return node


def read_document(path: Path, warnings: list[str]) -> Node:
    text = read_text(path, MAX_SCENARIO_BYTES, warnings)
    require_short_lines(path, text, MAX_LINE_LENGTH)
    return parse_text(path, text)


def parse_text(path: Path, text: str) -> Node:
    # PyYAML refuses a tab even at the end of a line, where nobody can see it.
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    try:
        return _Builder(path, text).document()
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
        cause = str(error.problem)
        if "'\\t'" in cause:
            cause = "a tab is not allowed here; use spaces"
        elif error.context and marks[-1].line != marks[0].line:
            cause += f", {error.context} from line {marks[-1].line + 1}"
        raise InputError(f"{path}:{marks[0].line + 1}: not valid YAML: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: remove the control character in this line") from None


class _Builder:
    """Builds from parser events, so that limits apply before anything large exists."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._events = yaml.parse(text, Loader=yaml.SafeLoader)
        self._anchors: dict[str, Node] = {}

    def document(self) -> Node:
        roots = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if node.value is not None:
                    roots.append(node)
        if len(roots) > 1:
            raise InputError(f"{roots[1].place}: a file holds one scenario; remove the '---'")
        return roots[0] if roots else Node(None, self._path, 1)

    def _node(self, event: Any, depth: int) -> Node:
        here = Node(None, self._path, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{here.place}: *{event.anchor} names no anchor above it")
            return self._anchors[event.anchor]
        if event.tag:
            raise InputError(f"{here.place}: tags such as {shown(event.tag)} are not allowed")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else scalar(event.value)
            node = replace(here, value=value, characters=len(event.value))
        else:
            node = self._collection(here, isinstance(event, yaml.MappingStartEvent), depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, here: Node, is_mapping: bool, depth: int) -> Node:
        children: list[Node] = []
        size, below, characters = 1, 0, 0
        while depth + below < MAX_DEPTH and size <= MAX_VALUES:
            event = next(self._events)
            if isinstance(event, yaml.CollectionEndEvent):
                value = _mapping(children) if is_mapping else children
                return replace(here, value=value, size=size, depth=below + 1, characters=characters)
            children.append(child := self._node(event, depth + 1))
            size, below = size + child.size, max(below, child.depth)
            characters += child.characters
            if characters > MAX_CHARACTERS:
                raise InputError(
                    f"{here.place}: past the limit of {MAX_CHARACTERS:,} characters of text, "
                    "aliases included"
                )
        raise InputError(
            f"{here.place}: past the limits of {MAX_DEPTH} levels of nesting and "
            f"{MAX_VALUES:,} values, aliases included"
        )


def _mapping(children: list[Node]) -> dict[str, Node]:
    merged: dict[str, Node] = {}
    own: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if isinstance(key.value, dict | list):
            raise InputError(f"{key.place}: a key must be a name; quote text that has braces")
        name = str(key.value)
        if name in own:
            raise InputError(f"{key.place}: {shown(name)} is already on line {own[name].line}")
        if name == "<<" and isinstance(value.value, dict):
            merged |= value.value
        else:
            own[name] = replace(value, line=key.line)
    return merged | own


def scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    return float(text) if _FLOAT.fullmatch(text) else text
