"""A test's expectation is a check over time, followed while the run goes and scored at its end."""

import numbers
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.errors import InputError, shown
from rig.frames import NS_PER_S, Times, to_ns
from rig.pytest_plugin.fixture_run import FixtureRun, validated
from rig.scenario.check_specs import AlwaysSpec, ResponseSpec
from rig.score.behaviour.observed import Observed, Samples
from rig.score.behaviour.steps import Steps
from rig.score.behaviour.watch import Watch
from rig.score.context import Context

_LOOK_NS = 10_000_000


class Unmet(AssertionError):
    """Stops the test. Whether the ECU is at fault, the score decides."""


class _Unplaced(Context):
    def at(self, key: str) -> AbstractContextManager[None]:
        return nullcontext()  # the traceback has the test's line


def comparison(condition: str, value: float | str | None, tolerance: float) -> str:
    if not isinstance(condition, str):
        raise InputError(f"write the condition as text, such as 'A.B > 1', not {shown(condition)}")
    if isinstance(value, numbers.Real | np.bool_):
        if tolerance:
            return f"abs({condition} - {float(value)!r}) <= {float(tolerance)!r}"
        return f"{condition} == {float(value)!r}"
    if tolerance or not isinstance(value, str | None):
        raise InputError("give a name or a number as the value; a tolerance goes with a number")
    quote = "'" if '"' in (value or "") else '"'
    return condition if value is None else f"{condition} == {quote}{value}{quote}"


class Expectation:
    def __init__(self, run: FixtureRun, keys: dict[str, Any]) -> None:
        self._run, self._start_ns, self._keys = run, run.now_ns, keys
        is_response, prepared = keys["kind"] == "response", run.prepared
        spec = validated(ResponseSpec, keys) if is_response else validated(AlwaysSpec, keys)
        self._name = f"expect_{len(run.loop.checks) + 1}"
        context = _Unplaced(
            prepared.plan.scenario, self._name, prepared.database, prepared.manifest, {}
        )
        self._watch = Watch(spec, context)
        key = "then" if is_response else "condition"
        self._term = self._watch.parse(key, is_judged=True)
        run.require_time(
            self._start_ns + to_ns(keys["within_s"] + keys["hold_s"])
            if is_response
            else to_ns(keys["to_s"])
        )
        with run.loop.turn:
            run.loop.checks[self._name] = spec
        run.note(f"{self._name}: {keys[key]}")

    def await_response(self) -> float:
        __tracebackhide__ = True
        start_ns, hold_ns = self._start_ns, to_ns(self._keys["hold_s"])
        due_ns, now_ns = start_ns + to_ns(self._keys["within_s"]), start_ns
        while True:
            spans = self._holds(now_ns).spans()
            came_ns = np.maximum(spans.start_ns, start_ns)
            is_timely = (spans.end_ns > start_ns) & (came_ns <= min(due_ns, now_ns))
            has_held = is_timely & (np.minimum(spans.end_ns, now_ns) - came_ns >= hold_ns)
            if has_held.any():
                return int(came_ns[has_held][0] - start_ns) / NS_PER_S
            is_open = is_timely & (spans.end_ns > now_ns)
            if now_ns >= due_ns and not is_open.any():
                # To tell a late response from one that the rig has held up.
                self._run.linger_ns = min(due_ns - start_ns, NS_PER_S) + 10 * _LOOK_NS
                raise Unmet(self._name)
            next_ns = int(came_ns[is_open][0]) + hold_ns if is_open.any() else due_ns
            now_ns = min(now_ns + max(_LOOK_NS, (now_ns - start_ns) // 50), next_ns)

    def await_end(self) -> None:
        __tracebackhide__ = True
        end_ns = to_ns(self._keys["to_s"])
        wrong = self._holds(end_ns).spans(lambda values: values == 0)
        if wrong.overlap_ns(np.array([self._start_ns]), np.array([end_ns]))[0]:
            raise Unmet(self._name)

    def _holds(self, until_ns: int) -> Steps:
        """Right from the expectation's start until then."""
        __tracebackhide__ = True
        self._run.see(until_ns)
        loop, start_ns = self._run.loop, self._start_ns

        def samples(signal: BusSignal) -> Samples:
            with loop.turn:
                return loop.listener.samples(signal, start_ns, until_ns, lead=2)

        def arrivals(message: MessageCodec) -> Times:
            with loop.turn:
                return loop.listener.frames(message, start_ns, until_ns, lead=1)["time_ns"]

        return self._term.steps(
            Observed(samples, arrivals, self._watch.max_gaps_ns, self._watch.needs)
        )
