"""{build} and the other placeholders of a bench file, and keeping secrets out of logs."""

import os
import re
import sys
from dataclasses import dataclass, field
from typing import Any

from rig.errors import InputError, unknown

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(env:)?([A-Za-z_]\w*)\}")
_NAMES = ("build", "dbc", "port", "python")
_SECRET_NAME = re.compile(r"TOKEN|SECRET|PASS|KEY|CREDENTIAL|AUTH", re.IGNORECASE)
_SHORTEST_SECRET = 4
_URL_PASSWORD = re.compile(r"(://[^/\s:@]*:)[^/\s@]+@")


def used_in(value: Any) -> set[str]:
    """The placeholders of a text, or of all texts in a list or dict, such as 'env:PIN'."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return set().union(*map(used_in, value))
    found = _PLACEHOLDER.findall(value) if isinstance(value, str) else []
    return {prefix + name for prefix, name in found if name}


def require_known(value: Any) -> None:
    for name in sorted(used_in(value)):
        if name.startswith("env:"):
            if name[4:] not in os.environ:
                raise InputError(f"the environment variable {name[4:]} is not set")
        elif name not in _NAMES:
            problem = unknown("placeholder", name, [*_NAMES, "env:NAME"])
            raise InputError(f"{problem} (a brace of your own is written twice)")


@dataclass(frozen=True)
class Values:
    build: str = ""
    dbc: str = ""
    port: int = 0
    variables: list[str] = field(default_factory=list)
    """The environment variables that the bench file names."""

    def fill(self, value: Any) -> Any:
        """In one pass, so that braces in a file's name stay text."""
        if isinstance(value, dict):
            return {key: self.fill(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [self.fill(inner) for inner in value]
        return _PLACEHOLDER.sub(self._value_of, value) if isinstance(value, str) else value

    def without_secrets(self, text: str) -> str:
        secrets = {
            value: name
            for name, value in os.environ.items()
            if (name in self.variables or _SECRET_NAME.search(name))
            and len(value) >= _SHORTEST_SECRET
        }
        if secrets:
            pattern = "|".join(map(re.escape, sorted(secrets, key=len, reverse=True)))
            text = re.sub(pattern, lambda found: f"{{env:{secrets[found[0]]}}}", text)
        return _URL_PASSWORD.sub(r"\1***@", text)

    def _value_of(self, found: re.Match[str]) -> str:
        if not found[2]:
            return found[0][0]
        if found[1]:
            return os.environ[found[2]]
        return sys.executable if found[2] == "python" else str(getattr(self, found[2]))
