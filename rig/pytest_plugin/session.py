"""What the `rig` fixture gives a test."""

import numbers
from typing import Any

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.signal import Raw
from rig.errors import InputError, shown
from rig.frames import NS_PER_S, Floats, to_ns
from rig.loop.plant import require_settable
from rig.plan.drivers import named_raw
from rig.plan.faults.fault import Fault
from rig.pytest_plugin.expectations import Expectation, comparison
from rig.pytest_plugin.fixture_run import FixtureRun

Value = float | str


class Rig:
    """Times are in seconds and values in the DBC's units. The run begins at the first wait."""

    def __init__(self, run: FixtureRun) -> None:
        self._run, self._loop, self._database = run, run.loop, run.prepared.database

    @property
    def time_s(self) -> float:
        """How far the test has got in the run."""
        return self._run.now_ns / NS_PER_S

    @property
    def plant(self) -> Any:
        """The instance of the scenario's plant model."""
        if self._loop.plant is None:
            raise InputError("the scenario has no plant")
        return self._loop.plant.model

    def set(
        self,
        signal: str | dict[str, Value],
        value: Value | None = None,
        *,
        for_s: float | None = None,
    ) -> None:
        """Send this value from the signal's next frame on. Those of a dict change together."""
        __tracebackhide__ = True
        wanted = signal if isinstance(signal, dict) else {signal: value}
        signals = {name: self._settable(name) for name in wanted}
        raws = {name: _raw(signals[name], own) for name, own in wanted.items()}
        length_ns = None if for_s is None else _span_ns("for_s", for_s)
        text = ", ".join(f"{name} = {own}" for name, own in wanted.items())
        with self._run.changing(f"set {text}{_lasting(for_s)}") as now_ns:
            for name, raw in raws.items():
                until_ns = None if length_ns is None else now_ns + length_ns
                self._loop.stimulus.set(signals[name], raw, until_ns)

    def release(self, signal: str) -> None:
        """Give a signal back to the scenario, or to the plant."""
        __tracebackhide__ = True
        found = self._settable(signal)
        with self._run.changing(f"release {signal}"):
            self._loop.stimulus.set(found, None, None)

    def inject(self, kind: str, *, for_s: float | None = None, **keys: Any) -> "Injected":
        """Start a fault, with the keys that it has in a scenario."""
        __tracebackhide__ = True
        length_ns = None if for_s is None else _span_ns("for_s", for_s)
        text = ", ".join(f"{key}={own}" for key, own in keys.items())
        with self._run.changing(f"inject {kind}: {text}{_lasting(for_s)}") as now_ns:
            return Injected(self._run, self._run.add_fault(kind, keys, now_ns, length_ns))

    def wait(self, seconds: float) -> None:
        __tracebackhide__ = True
        self._run.reach(self._run.now_ns + _span_ns("the wait", seconds))

    def expect(
        self,
        condition: str,
        value: Value | None = None,
        *,
        within_s: float,
        tolerance: float = 0.0,
        hold_s: float = 0.0,
        max_gap_s: float | None = None,
    ) -> float:
        """Wait until a condition is true, or a signal has a value. Gives the time that it took."""
        __tracebackhide__ = True
        keys = {
            "kind": "response",
            "when": f"time >= {self.time_s:.9f}",
            "then": comparison(condition, value, tolerance),
            "within_s": _span_ns("within_s", within_s) / NS_PER_S,
            "hold_s": _span_ns("hold_s", hold_s) / NS_PER_S,
        }
        return Expectation(self._run, keys | {"max_gap_s": max_gap_s}).await_response()

    def expect_always(
        self,
        condition: str,
        value: Value | None = None,
        *,
        for_s: float,
        tolerance: float = 0.0,
        max_gap_s: float | None = None,
    ) -> None:
        """Wait, and require the condition to be true all that time."""
        __tracebackhide__ = True
        keys = {
            "kind": "always",
            "condition": comparison(condition, value, tolerance),
            "from_s": self.time_s,
            "to_s": (self._run.now_ns + _span_ns("for_s", for_s)) / NS_PER_S,
        }
        Expectation(self._run, keys | {"max_gap_s": max_gap_s}).await_end()

    def value(self, signal: str) -> float:
        """The signal's latest value on the bus."""
        __tracebackhide__ = True
        return float(self._samples(signal, self._run.now_ns, self._run.now_ns, lead=1)[1][-1])

    def read(
        self, signal: str, from_s: float = 0.0, to_s: float | None = None
    ) -> tuple[Floats, Floats]:
        """The time and the value of each frame so far that held the signal."""
        __tracebackhide__ = True
        until_ns = self._run.now_ns if to_s is None else _span_ns("to_s", to_s)
        if until_ns > self._run.now_ns:
            raise InputError(f"the test is at {self.time_s:g} s; wait until {to_s:g} s first")
        return self._samples(signal, _span_ns("from_s", from_s), until_ns, lead=0)

    def _samples(self, name: str, from_ns: int, until_ns: int, lead: int) -> tuple[Floats, Floats]:
        __tracebackhide__ = True
        signal = self._database.signal(name)
        self._run.see(self._run.now_ns)
        with self._loop.turn:
            time_ns, values = self._loop.listener.samples(signal, from_ns, until_ns, lead)
        if len(values):
            return time_ns / NS_PER_S, values
        # An assertion about every element of an empty array would hold.
        since = "" if lead else f" from {from_ns / NS_PER_S:g} s"
        text = f"no frame held {name}{since} until {until_ns / NS_PER_S:g} s"
        if until_ns and self._loop.listener.is_of_ecu(signal.message):
            raise AssertionError(f"{text}, and silence is not a pass")
        raise InputError(f"{text}; wait first")

    def _settable(self, name: str) -> BusSignal:
        signal = self._database.signal(name)
        require_settable(signal, self._run.prepared.plan)
        return signal


class Injected:
    """A fault that is under way. As a context manager, it ends with the block."""

    def __init__(self, run: FixtureRun, fault: Fault) -> None:
        self._run, self._fault = run, fault

    def stop(self) -> None:
        with self._run.changing(f"stop {self._fault.name}") as now_ns:
            np.minimum(self._fault.end_ns, now_ns, out=self._fault.end_ns)

    def __enter__(self) -> "Injected":
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        if kind is None:
            self.stop()


def _raw(signal: BusSignal, value: Value | None) -> Raw:
    if isinstance(value, str):
        return named_raw(signal.codec, value)
    low, high = signal.codec.limits()
    slack = 1e-6 * abs(signal.codec.definition.scale)
    if (
        not isinstance(value, numbers.Real | np.bool_)
        or not low - slack <= float(value) <= high + slack
    ):
        raise InputError(
            f"{signal.name} takes a name or a number from {low:g} to {high:g}, not {shown(value)}; "
            "inject('raw', ...) sends any bits"
        )
    return signal.codec.to_raw(np.clip([float(value)], low, high))


def _span_ns(what: str, seconds: float) -> int:
    if not isinstance(seconds, numbers.Real) or not 0 <= float(seconds) < 1e6:
        raise InputError(f"{what} must be a number of seconds from 0, not {shown(seconds)}")
    return to_ns(float(seconds))


def _lasting(for_s: float | None) -> str:
    return "" if for_s is None else f" for {for_s:g} s"
