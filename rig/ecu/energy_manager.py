"""The emulated predictive energy manager of the bundled DBC.

It goes through cantools, not the rig's array codec, so that a fault in either shows as a
deviation. It computes in float32, as a microcontroller would.
"""

import random
from collections import deque
from collections.abc import Sequence
from functools import lru_cache

from cantools.database.can import Database, Message

from predictors.speed.arima import WARM_UP_SAMPLES
from predictors.speed.base import HORIZON_STEPS
from rig.ecu.algorithms import create_algorithms
from rig.ecu.builds import Build
from rig.ecu.interface import NEVER_NS, Frame
from rig.ecu.messages import payloads, required_messages
from rig.ecu.supervision import Seal, Watch
from rig.frames import to_ns

_STEPS = range(1, HORIZON_STEPS + 1)
_SIGNALS = {
    "VehicleMotion": ["Speed"],
    "Road": ["Grade"],
    "ForecastRequest": ["Sequence"],
    "SpeedForecast": ["Sequence", *(f"Speed{k}" for k in _STEPS)],
    "GradeForecast": ["Sequence", *(f"Grade{k}" for k in _STEPS)],
    "PemsStatus": ["Alive", "State", "TargetCharge"],
}
_STATUS_PERIOD_NS = 100_000_000
_FIRST_STATUS_NS = 8_000_000
_KMH_PER_MPS = 3.6
_TIMEOUTS_NS = {"VehicleMotion": 100_000_000, "Road": 300_000_000}
_DEGRADED = 2
_LEVEL_ROAD_CHARGE_PERCENT = 55.0


class EnergyManager:
    def __init__(
        self, database: Database, seed: int, build: Build, algorithms: Sequence[str] = ()
    ) -> None:
        self._messages = required_messages(database, _SIGNALS)
        self._build = build
        self._random = random.Random(seed)
        self.algorithms = create_algorithms(algorithms)
        self._speed, self._grade = self.algorithms
        self._seals = {name: Seal(self._messages[name]) for name in _SIGNALS}
        # A copy of the DBC that has no such state gets the ECU that goes with it.
        states = list(self._messages["PemsStatus"].get_signal_by_name("State").choices or ())
        self._watches = {
            name: Watch(ns) for name, ns in _TIMEOUTS_NS.items() if _DEGRADED in states
        }
        inputs = {name: self._messages[name] for name in (*_TIMEOUTS_NS, "ForecastRequest")}
        self._inputs = {
            own.frame_id: (name, own.is_extended_frame, self._seals[name], self._watches.get(name))
            for name, own in inputs.items()
        }
        self._mailboxes: dict[str, bytes] = {}
        self._replies: deque[tuple[int, list[Frame]]] = deque()
        self._samples = 0
        self._target_charge_percent = _LEVEL_ROAD_CHARGE_PERCENT
        self._alive = 0
        self._next_status_ns = self.next_step_ns = _FIRST_STATUS_NS

    def receive(self, now_ns: int, frame: Frame) -> None:
        can_id, data, extended, _ = frame
        if can_id not in self._inputs:
            return
        name, is_extended, seal, watch = self._inputs[can_id]
        if extended != is_extended or not seal.is_whole(data):
            return
        if watch:
            watch.take(now_ns, data[1] & 0x0F)
        self._mailboxes[name] = data
        if name == "ForecastRequest":
            delay_s = self._build.reply_delay_s + self._random.random() * self._build.reply_jitter_s
            self._replies.append((now_ns + to_ns(delay_s), self._forecast()))
            self._schedule()

    def step(self, now_ns: int) -> list[Frame]:
        frames = []
        while self._replies and self._replies[0][0] <= now_ns:
            frames += self._replies.popleft()[1]
        if self._next_status_ns <= now_ns:
            frames.append(self._status(now_ns))
            missed = (now_ns - self._next_status_ns) // _STATUS_PERIOD_NS
            self._next_status_ns += (missed + 1) * _STATUS_PERIOD_NS
        self._schedule()
        build = self._build
        into_stall_ns = (now_ns - to_ns(build.stall_start_s)) % to_ns(build.stall_period_s)
        return [] if into_stall_ns < to_ns(build.stall_length_s) else frames

    def _schedule(self) -> None:
        reply_ns = self._replies[0][0] if self._replies else NEVER_NS
        self.next_step_ns = min(self._next_status_ns, reply_ns)

    def _forecast(self) -> list[Frame]:
        speed_mps = self._speed.step(self._read("VehicleMotion", "Speed") / _KMH_PER_MPS)
        speed_kmh = (speed_mps + self._build.speed_bias_mps) * _KMH_PER_MPS
        grade_percent = self._grade.step(self._read("Road", "Grade") / 100) * 100
        self._samples += 1
        # Save charge for a climb, and make room for what a descent gives back.
        self._target_charge_percent = min(max(55 + 4 * float(grade_percent.mean()), 30), 80)
        sequence = self._read("ForecastRequest", "Sequence")
        return [
            *self._pages("Speed", sequence, speed_kmh.tolist()),
            *self._pages("Grade", sequence, grade_percent.tolist()),
        ]

    def _pages(self, quantity: str, sequence: float, forecast: list[float]) -> list[Frame]:
        message = self._messages[f"{quantity}Forecast"]
        values = {f"{quantity}{k}": value for k, value in zip(_STEPS, forecast, strict=True)}
        pages = payloads(message, values | {"Sequence": sequence})
        return [self._frame(message, data) for data in pages]

    def _status(self, now_ns: int) -> Frame:
        state, charge_percent = int(self._samples >= WARM_UP_SAMPLES), self._target_charge_percent
        if any(watch.is_lost(now_ns) for watch in self._watches.values()):
            state, charge_percent = _DEGRADED, _LEVEL_ROAD_CHARGE_PERCENT
        message, alive = self._messages["PemsStatus"], self._alive
        self._alive = (alive + 1) % 16
        return self._frame(message, _status_payload(message, alive, state, charge_percent))

    def _frame(self, message: Message, data: bytes) -> Frame:
        data, is_fd = self._seals[message.name].close(data), message.is_fd or len(data) > 8
        return Frame(message.frame_id, data, message.is_extended_frame, is_fd)

    def _read(self, message: str, signal: str) -> float:
        if message not in self._mailboxes:
            return 0.0
        decoded = self._messages[message].decode_simple(self._mailboxes[message], False)
        value = decoded[signal]
        assert isinstance(value, int | float)
        return value


@lru_cache(maxsize=64)
def _status_payload(message: Message, alive: int, state: int, charge_percent: float) -> bytes:
    """On a level road the same sixteen come round, and encoding is slow."""
    values = {"Alive": alive, "State": state, "TargetCharge": charge_percent}
    return payloads(message, values)[0]
