"""Plans a run from live telemetry: short chunks, each made just ahead of its time."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rig.codec.database import Database
from rig.errors import InputError, RigFault
from rig.frames import NS_PER_S, Frames
from rig.live.buffer import Buffer
from rig.live.feed import Feed
from rig.live.telemetry import POLL_S, SILENCE_S, Series, Telemetry
from rig.plan.drivers import DriverFactory, FromSource
from rig.plan.plan import Plan, build_plan
from rig.scenario.load import Scenario

_CHUNK_NS = 100_000_000
_AHEAD_NS = 500_000_000
"""The first chunk's length, and so the player's reserve against a hold-up of this thread."""


@dataclass(frozen=True)
class _Limited:
    signal: str
    channel: str
    driver: FromSource
    may_clamp: bool


@dataclass(frozen=True, kw_only=True)
class LivePlan(Plan):
    telemetry: Telemetry
    limited: list[_Limited]
    clamped: Counter[str] = field(default_factory=Counter)

    def chunks(self) -> Iterator[tuple[int, Frames]]:
        """Blocks. Once it has ended or is closed, `warnings` says what was late or missing."""
        telemetry, buffer = self.telemetry, self.telemetry.new_buffer()
        with Feed(telemetry.broker) as feed:
            try:
                yield from self._paced(feed, buffer)
            except RigFault as fault:
                raise RigFault(
                    f"the telemetry of {telemetry.url}: {fault}{feed.outage()}"
                ) from None
            finally:
                notes = buffer.warnings()
                notes += [
                    f"{count} sample(s) of {s} were clamped" for s, count in self.clamped.items()
                ]
                if feed.overflows:
                    notes.append(f"{feed.overflows} message(s) came faster than they can be read")
                self.warnings.extend(f"{telemetry.url}: {note}" for note in notes)

    def _paced(self, feed: Feed, buffer: Buffer) -> Iterator[tuple[int, Frames]]:
        def fill() -> float:
            now_s = time.perf_counter()  # first, so that all that came before it is taken
            for arrival_s, payload in feed.take():
                buffer.add(arrival_s, payload)
            return now_s

        give_up_s = time.perf_counter() + SILENCE_S
        while (now_s := fill()) and (lacking := buffer.lacking()):
            if now_s > give_up_s:
                raise RigFault(f"no {lacking[0]} came within {SILENCE_S:g} s")
            time.sleep(POLL_S)
        origin_s = buffer.begin() + self.telemetry.delay_s
        start_ns, end_ns = 0, min(_AHEAD_NS, self.duration_ns)
        while start_ns < self.duration_ns:
            while (wait_s := origin_s + end_ns / NS_PER_S - fill()) > 0:
                time.sleep(min(wait_s, POLL_S))
            series = buffer.release(end_ns / NS_PER_S)
            self._check_ranges(series, start_ns / NS_PER_S, end_ns / NS_PER_S)
            self.telemetry.series.update(series)
            parts = [s.frames(start_ns, end_ns, self.frame_width) for s in self.streams.values()]
            frames = np.concatenate(parts)
            yield end_ns, frames.take(np.argsort(frames["planned_ns"], kind="stable"))
            start_ns, end_ns = end_ns, min(end_ns + _CHUNK_NS, self.duration_ns)

    def _check_ranges(self, series: Series, start_s: float, end_s: float) -> None:
        for own in self.limited:
            time_s, values = series[own.channel]
            values, codec = own.driver.convert(values), own.driver.codec
            low, high = own.driver.limits
            slack = 1e-6 * abs(codec.definition.scale)  # for the rounding of unit conversion
            is_outside = (values < low - slack) | (values > high + slack)
            # Those before and after the stretch count too, since resampling leans on them.
            used = np.flatnonzero(is_outside[: np.searchsorted(time_s, end_s) + 1])
            if len(used) and not own.may_clamp:
                raise RigFault(
                    f"{own.signal} is {f'{values[used[0]]:g} {codec.unit}'.strip()} at "
                    f"{time_s[used[0]]:.1f} s, outside its range of {low:g} to {high:g}; correct "
                    "the unit, or set out_of_range: clamp"
                )
            if count := int((is_outside & (time_s >= start_s) & (time_s < end_s)).sum()):
                self.clamped[own.signal] += count


def plan_live(scenario: Scenario, database: Database, clock: str) -> Plan:
    """Listens to the topic for a moment, to check the scenario against what it carries."""
    spec = scenario.spec
    assert spec.source is not None
    driven = {pattern: own for pattern, own in spec.signals.items() if own.source}
    for key in spec.source.log_keys:
        with scenario.at("source", key):
            raise InputError("this is for recordings, and a topic is not one")
    with scenario.at("source"):
        if clock != "real":
            raise InputError("live telemetry needs the real clock; add --clock real")
        if spec.duration_s is None:
            raise InputError("live telemetry has no end; give duration_s, or --duration")
        telemetry = Telemetry(spec.source, [own.source or "" for own in driven.values()])
        if not telemetry.has_channels():
            raise InputError(
                f"no signal gets its values from {telemetry.url}; {telemetry.carries()}"
            )
    plan = build_plan(scenario, database, telemetry)
    factory = DriverFactory(telemetry, spec.duration_s, "clamp", [])
    limited = {}
    for pattern, own in driven.items():
        for signal in database.signals([pattern]):
            if isinstance(driver := factory.create(signal, own), FromSource):
                may_clamp = (own.out_of_range or spec.out_of_range) == "clamp"
                limited[signal.name] = _Limited(signal.name, own.source or "", driver, may_clamp)
    fields: dict[str, Any] = vars(plan) | {"source_files": []}
    return LivePlan(**fields, telemetry=telemetry, limited=list(limited.values()))
