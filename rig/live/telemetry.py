"""A topic as a trip: which channels it carries, and their samples around the present."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.errors import InputError, RigFault, shown
from rig.frames import Floats
from rig.live.buffer import DERIVED, Buffer
from rig.live.feed import Feed
from rig.live.keys import Key, Keys, read_values
from rig.mirrors.mqtt.broker import TELEMETRY_VARIABLES, read_broker
from rig.scenario.schema import SourceSpec
from rig.sources.headers import CHANNELS
from rig.sources.trip import MAX_DURATION_S, Channel, Resampling

Series = dict[str, tuple[Floats, Floats]]

DEFAULT_DELAY_S = 2.0
DEFAULT_MAX_GAP_S = 5.0
SILENCE_S = 15.0
"""How long the rig waits for a first message."""
POLL_S = 0.02
_MAX_KEYS = 1000


@dataclass(frozen=True)
class _LiveChannel(Channel):
    name: str
    series: Series

    def at(self, time_s: Floats, resample: Resampling) -> Floats:
        samples = self.series.get(self.name, (self.time_s, self.values))
        return Channel(*samples, self.unit, self.origin).at(time_s, resample)


class Telemetry:
    def __init__(self, spec: SourceSpec, wanted: Collection[str]) -> None:
        self.broker = read_broker(spec.file, TELEMETRY_VARIABLES)
        self.url = self.broker.url
        if not self.broker.path:
            raise InputError(f"{self.url} names no topic; write it as mqtt://HOST/TOPIC")
        self.path = Path(self.broker.path)
        self.duration_s = MAX_DURATION_S
        self.delay_s = DEFAULT_DELAY_S if spec.delay_s is None else spec.delay_s
        self.warnings: list[str] = []
        self.series: Series = {}
        """What the chunk that is being planned is made from."""
        self._max_gap_s = spec.max_gap_s or DEFAULT_MAX_GAP_S
        self._keys = Keys(spec.columns, spec.units)
        try:
            self._survey(wanted)
        except RigFault as fault:
            raise InputError(str(fault)) from None
        self._keys.require_named()
        self._time_key = self._keys.find("time")
        self._used: dict[str, Key] = {}
        for name in wanted:
            key = self._keys.find(name)
            if key is None and name in DERIVED:
                name, key = "speed", self._keys.find("speed")
            if key is not None:
                self._used[name] = key

    def has_channels(self) -> bool:
        return bool(self._used)

    def new_buffer(self) -> Buffer:
        return Buffer(self._used, self._time_key, self._max_gap_s)

    def channel(self, name: str) -> Channel | None:
        """Until the run starts it has one value, with which its unit and range are checked."""
        if key := self._used.get(name):
            value, unit, origin = key.read(self._keys.seen), key.unit, f"key '{key.name}'"
            origin += " by its time" if self._time_key else " by its arrival"
        elif name in DERIVED and "speed" in self._used:
            value, unit, origin = 0.0, CHANNELS[name].si_unit, "derived from speed"
        else:
            return None
        return _LiveChannel(np.zeros(1), np.array([value or 0.0]), unit, origin, name, self.series)

    def channel_names(self) -> list[str]:
        return self._keys.names()

    def unused_columns(self) -> list[str]:
        used = {key.name for key in (self._time_key, *self._used.values()) if key}
        return [name for name in self._keys.seen if name not in used]

    def carries(self) -> str:
        return f"its keys are {', '.join(map(shown, list(self._keys.seen)[:20]))}"

    def lacks(self, name: str) -> str:
        return (
            f"no key of {self.url} is recognised as {name}; {self.carries()}. Name it with "
            f"--column {name}=KEY, or in a scenario with source: {{columns: {{{name}: KEY}}}}"
        )

    def _survey(self, wanted: Collection[str]) -> None:
        """Messages may take turns with the keys, so one is not enough to say what is absent."""
        keys, messages = self._keys, 0
        until_s = time.perf_counter() + SILENCE_S
        with Feed(self.broker) as feed:
            while time.perf_counter() < until_s and not (keys.seen and keys.has_all(wanted)):
                time.sleep(POLL_S)
                for arrival_s, payload in feed.take():
                    messages += 1
                    values = read_values(payload)
                    if values and not keys.seen:
                        until_s = arrival_s + min(self._max_gap_s, SILENCE_S)
                    keys.seen |= values
                    if len(keys.seen) > _MAX_KEYS:
                        raise InputError(f"{self.url} has more than {_MAX_KEYS} keys")
            if not keys.seen and messages:
                raise InputError(
                    f"no message of {self.url} is a JSON object with numbers, such as "
                    '{"speed_kmh": 50}, of at most 64 KiB'
                )
            if not keys.seen:
                raise InputError(f"nothing came on {self.url} in {SILENCE_S:g} s{feed.outage()}")
