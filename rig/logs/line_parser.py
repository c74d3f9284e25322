"""Puts single lines through a python-can reader, so that the fate of each one is known."""

import io
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from can import Message


class _Feed(io.StringIO):
    def __init__(self, lines: Iterable[str]) -> None:
        super().__init__()
        self.lines = deque(lines)

    def __next__(self) -> str:  # type: ignore[override]
        if not self.lines:
            raise ValueError("the reader passed over the line")
        return self.lines.popleft()


class LineParser:
    """The reader gets a header of our making, so no date or locale in the file can stop it."""

    def __init__(self, reader: Callable[[Any], Iterable[Message]], header: list[str]) -> None:
        logging.getLogger("can.io").setLevel(logging.ERROR)
        self._reader, self._header = reader, header
        self._start()

    def parse(self, line: str) -> Message:
        """Raises `ValueError` if the line gives no frame."""
        self._feed.lines.append(line)
        try:
            return next(self._messages)
        except (ValueError, LookupError, OverflowError, StopIteration) as error:
            self._start()  # a generator that has raised is spent
            raise ValueError(str(error)) from None

    def _start(self) -> None:
        self._feed = _Feed(self._header)
        self._messages: Iterator[Message] = iter(self._reader(self._feed))
