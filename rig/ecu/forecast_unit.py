"""What the emulated route, traffic and energy units share: each request gets pages of forecasts."""

import random
from collections import deque
from collections.abc import Mapping, Sequence

from cantools.database.can import Database, Message

from rig.ecu.interface import NEVER_NS, Frame
from rig.ecu.messages import payloads, required_messages
from rig.frames import to_ns

_DELAY_S, _SLOW_DELAY_S, _JITTER_S = 0.006, 0.08, 0.004


class ForecastUnit:
    """It goes through cantools, so that a fault of the rig's own codec shows as a deviation."""

    request: str
    signals: Mapping[str, Sequence[str]]
    """Of each message that it reads or sends."""

    def __init__(self, database: Database, seed: int, build: str) -> None:
        self._messages = required_messages(database, self.signals)
        self._by_id = {(m.frame_id, m.is_extended_frame): m for m in self._messages.values()}
        self._delay_s = _SLOW_DELAY_S if build == "slow" else _DELAY_S
        self._random = random.Random(seed)
        self._mailboxes: dict[str, bytes] = {}
        self._decoded: dict[str, tuple[bytes, Mapping[str, object]]] = {}
        self._replies: deque[tuple[int, list[Frame]]] = deque()
        self.next_step_ns = NEVER_NS

    def forecasts(self) -> Mapping[str, Mapping[str, float]]:
        """The values of each reply."""
        raise NotImplementedError

    def receive(self, now_ns: int, frame: Frame) -> None:
        message = self._by_id.get((frame.can_id, frame.extended))
        if message is None or frame.bus or len(frame.data) < message.length:
            return
        self._mailboxes[message.name] = frame.data
        if message.name == self.request:
            sequence = {"Sequence": self.read(self.request, "Sequence")}
            frames = [
                page
                for name, values in self.forecasts().items()
                for page in _pages(self._messages[name], {**values, **sequence})
            ]
            delay_s = self._delay_s + self._random.random() * _JITTER_S
            self._replies.append((now_ns + to_ns(delay_s), frames))
            self.next_step_ns = self._replies[0][0]

    def step(self, now_ns: int) -> list[Frame]:
        frames = []
        while self._replies and self._replies[0][0] <= now_ns:
            frames += self._replies.popleft()[1]
        self.next_step_ns = self._replies[0][0] if self._replies else NEVER_NS
        return frames

    def read(self, name: str, signal: str) -> float:
        """Until a frame has come, the DBC's start value."""
        message = self._messages[name]
        if name not in self._mailboxes:
            own = message.get_signal_by_name(signal)
            return float((own.raw_initial or 0) * own.scale + own.offset)
        data = self._mailboxes[name]
        if name not in self._decoded or self._decoded[name][0] != data:
            self._decoded[name] = data, message.decode_simple(data, decode_choices=False)
        value = self._decoded[name][1][signal]
        assert isinstance(value, int | float)
        return value


def numbered(prefix: str, values: Sequence[float]) -> dict[str, float]:
    return {f"{prefix}{k}": value for k, value in enumerate(values, 1)}


def _pages(message: Message, values: Mapping[str, float]) -> list[Frame]:
    encoded = payloads(message, values)
    is_fd = message.is_fd or message.length > 8
    return [Frame(message.frame_id, data, message.is_extended_frame, is_fd) for data in encoded]
