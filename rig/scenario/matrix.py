"""Expands a scenario over every combination of its parameters."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from rig.errors import InputError, shown, unknown
from rig.scenario.document import MAX_CHARACTERS, MAX_VALUES, Node

MAX_CASES = 1000

_NAME = re.compile(r"[A-Za-z_]\w{0,63}")
_USE = re.compile(r"\$(?:\$|\{([\w.]+)\}|([A-Za-z_]\w*(?:\.\w+)*))")


def cases(root: Node) -> Iterator[tuple[dict[str, str], Node]]:
    """Each case's label of every parameter, and its keys. The last parameter varies fastest."""
    matrix = root.value.get("matrix")
    if matrix is None:
        yield {}, root
        return
    if not isinstance(matrix.value, dict) or not matrix.value:
        raise InputError(f"{matrix.place}: matrix: expected parameters, like {{cycle: [udds]}}")
    options = {name: _labelled(name, node) for name, node in matrix.value.items()}
    if (count := math.prod(map(len, options.values()))) > MAX_CASES:
        raise InputError(f"{matrix.place}: matrix: {count:,} cases, and the limit is {MAX_CASES:,}")
    body = replace(root, value={key: node for key, node in root.value.items() if key != "matrix"})
    for labels in itertools.product(*options.values()):
        chosen = dict(zip(options, labels, strict=True))
        filler = _Filler({name: options[name][own] for name, own in chosen.items()})
        filled = filler.fill(body)
        for name in options.keys() - filler.used:
            raise InputError(
                f"{matrix.value[name].place}: matrix.{name}: nothing uses ${name}, so its cases "
                "would all be the same"
            )
        yield chosen, filled


def _labelled(name: str, node: Node) -> dict[str, Node]:
    where = f"{node.place}: matrix.{name}"
    if not _NAME.fullmatch(name):
        raise InputError(f"{where}: expected a name of letters, digits and _")
    if isinstance(node.value, dict) and node.value:
        return node.value
    if not isinstance(node.value, list) or not node.value:
        raise InputError(f"{where}: expected a list of values, or values by name")
    labelled = {}
    for child in node.value:
        if child.value is None or isinstance(child.value, dict | list):
            raise InputError(f"{where}: such values need names; write {{first: ..., second: ...}}")
        if label(child.value) in labelled:
            raise InputError(f"{where}: {shown(child.value)} is there twice")
        labelled[label(child.value)] = child
    return labelled


def label(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


class _Filler:
    def __init__(self, values: dict[str, Node]) -> None:
        self._values = values
        self.used: set[str] = set()
        self._size = self._characters = 0

    def fill(self, node: Node) -> Node:
        if isinstance(node.value, dict):
            pairs = node.value.items()
            filled = {self._in_text(key, child): self.fill(child) for key, child in pairs}
            # A key that a parameter has made may replace an inherited one, but not a neighbour.
            if len({(self._in_text(key, own), own.file) for key, own in pairs}) < len(pairs):
                raise InputError(f"{node.place}: a parameter makes two of these keys the same")
            return replace(node, value=filled)
        if isinstance(node.value, list):
            return replace(node, value=[self.fill(child) for child in node.value])
        if not isinstance(node.value, str):
            return node
        if (use := _USE.fullmatch(node.value)) and use[0] != "$$":
            value, rest = self._look_up(use, node)
            if not rest:
                return value  # with its own type, and its own line for errors
        return replace(node, value=self._in_text(node.value, node))

    def _in_text(self, text: str, node: Node) -> str:
        def written(use: re.Match[str]) -> str:
            if use[0] == "$$":
                return "$"
            value, rest = self._look_up(use, node)
            if isinstance(value.value, dict | list):
                raise InputError(f"{node.place}: {use[0]} is more than one value, so it is no text")
            return label(value.value) + rest

        return _USE.sub(written, text)

    def _look_up(self, use: re.Match[str], node: Node) -> tuple[Node, str]:
        """Dots pick from a value that has keys. After any other they are text: $message.Speed."""
        name, *keys = (use[1] or use[2]).split(".")
        if name not in self._values:
            problem = unknown("parameter", name, self._values)
            raise InputError(f"{node.place}: {problem} (write $$ for a dollar sign)")
        self.used.add(name)
        value = self._values[name]
        while keys and isinstance(value.value, dict):
            if keys[0] not in value.value:
                problem = unknown("key", keys[0], value.value)
                raise InputError(f"{value.place}: {use[0]} on line {node.line}: {problem}")
            value = value.value[keys.pop(0)]
        self._size += value.size
        self._characters += value.characters
        if self._size > MAX_VALUES or self._characters > MAX_CHARACTERS:
            raise InputError(f"{node.place}: the parameters make the scenario too large")
        return value, "".join(f".{key}" for key in keys)
