"""Turns pydantic's findings into one message with the file, the line and the mend."""

import difflib
import re
from collections.abc import Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from rig.errors import InputError, shown, unknown
from rig.scenario.check_specs import CheckSpec
from rig.scenario.document import Key, Node
from rig.scenario.fault_specs import FaultSpec

_KINDS = {
    section: {get_args(spec.model_fields["kind"].annotation)[0]: spec for spec in get_args(union)}
    for section, union in (("checks", CheckSpec), ("faults", FaultSpec))
}
_EXPECTED = {
    "float_type": "a number with a point for decimals, and without quotes or a unit",
    "int_type": "a whole number",
    "string_type": "text",
    "bool_type": "true or false",
    "list_type": "a name or a list of names",
    "dict_type": "keys with values",
    "model_type": "keys with values",
    "model_attributes_type": "keys with values",
    "string_pattern_mismatch": "a name of letters, digits, _ and -",
}


def explain(error: ValidationError, root: Node, model: type[BaseModel]) -> InputError:
    # A misspelt key is also a missing one, and the misspelling is the cause.
    finding = min(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
    location = finding["loc"]
    path = [
        key
        for i, key in enumerate(location)
        if not (i == 2 and location[0] in _KINDS and key != "[key]")
    ]
    if finding["type"] == "union_tag_invalid":
        path.append("kind")
    if finding["type"] in ("extra_forbidden", "missing"):
        where = path[:-1]
    else:
        where = [key for key in path if key not in ("[key]", "float", "int", "str")]
    prefix = f"{'.'.join(map(str, where))}: " if where else ""
    return InputError(
        f"{root.nearest(path).place}: {prefix}{_cause(finding, model)}{_meant(finding, root)}"
    )


def _meant(finding: Any, root: Node) -> str:
    """An entry that is empty or incomplete may be a misspelt change to an inherited one."""
    location = finding["loc"]
    if finding["type"] not in ("missing", "union_tag_not_found") and finding["input"] is not None:
        return ""
    section = root.nearest(location[:1]).value
    if len(location) < 2 or not isinstance(section, dict) or location[1] not in section:
        return ""
    inherited = [name for name, node in section.items() if node.file != section[location[1]].file]
    close = difflib.get_close_matches(location[1], inherited, n=1, cutoff=0.8)
    return f"; or did you mean the inherited '{close[0]}'?" if close else ""


def _cause(finding: Any, model: type[BaseModel]) -> str:
    kind, location, given = finding["type"], finding["loc"], finding["input"]
    if kind == "extra_forbidden":
        return unknown("key", str(location[-1]), _model_at(model, location[:-1]).model_fields)
    if kind == "missing":
        return f"the key '{location[-1]}' is missing"
    if kind == "union_tag_invalid":
        return unknown("kind", str(finding["ctx"]["tag"]), _KINDS[location[0]])
    if kind == "union_tag_not_found":
        return f"the key 'kind' is missing; choose from {', '.join(_KINDS[location[0]])}"
    if location in (("hilrig",), ("hilrig_bench",)):
        return f"this release reads only '{location[0]}: 1', not {shown(given)}"
    if kind == "literal_error":
        return unknown("value", str(given), re.findall(r"'(.*?)'", finding["ctx"]["expected"]))
    if kind == "value_error":
        return str(finding["ctx"]["error"])
    if kind == "too_short":
        return "it is empty; give at least one"
    if kind == "too_long":
        return f"it has more than the limit of {finding['ctx']['max_length']} entries"
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {shown(given)}"
    return f"{finding['msg'].replace('Input should', 'it must')}, not {shown(given)}"


def _model_at(model: type[BaseModel], location: Sequence[Key]) -> type[BaseModel]:
    if not location:
        return model
    if location[0] in _KINDS:
        return _model_at(_KINDS[str(location[0])][location[2]], location[3:])
    kind: Any = model.model_fields[str(location[0])].annotation
    depth = 1
    while not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        depth += get_origin(kind) in (dict, list)  # these take a name or a number of their own
        kind = [part for part in get_args(kind) if part is not type(None)][
            -1 if get_origin(kind) is dict else 0
        ]
    return _model_at(kind, location[depth:])
