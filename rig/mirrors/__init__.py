"""Mirrors follow a run folder to a server. They never touch the timing or the verdict."""

from typing import Any, Protocol

from rig.record.layout import Layout

OFF = "off"
"""In place of a URL, it overrules the bench file and the environment."""


def is_off(url: str) -> bool:
    return url.strip().lower() == OFF


class Mirror(Protocol):
    """Bad settings are refused when it is built. After that it raises nothing."""

    def start(self, layout: Layout) -> None:
        """The run folder exists, and nothing has been sent on the bus."""

    def finish(self, result: dict[str, Any] | None) -> list[str]:
        """Takes the verdict, or None if there is none. Returns warnings of what is unsent."""
