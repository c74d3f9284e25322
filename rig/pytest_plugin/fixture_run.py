"""The run behind one test. It goes through the usual stages, in a thread beside the test's."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from rig import runner
from rig.errors import HilrigError, InputError, shown, unknown
from rig.frames import NS_PER_S
from rig.loop.directed import DirectedLoop
from rig.plan.faults.binding import bind_fault
from rig.plan.faults.fault import Fault
from rig.preparation import Prepared
from rig.scenario.fault_specs import FaultSpec
from rig.scenario.load import Scenario
from rig.score.finding import Verdict

Model = TypeVar("Model", bound=BaseModel)

_FAULT_KINDS = {
    get_args(own.model_fields["kind"].annotation)[0]: own for own in get_args(FaultSpec)
}
_LAST_MOMENT_NS = 10_000_000
_MAX_STEPS = 1000
_SWITCH_INTERVAL_S = 0.0002
"""With Python's 5 ms, a test that computes would starve the thread that makes the frames."""


class RunEnded(HilrigError):
    """The run ended under the test; its result says why."""


class _Unplaced(Scenario):
    @contextmanager
    def at(self, *path: object) -> Iterator[None]:
        yield  # the traceback has the test's line


def validated(model: type[Model], keys: dict[str, Any]) -> Model:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        found = min(error.errors(), key=lambda own: own["type"] != "extra_forbidden")
        key = str(found["loc"][0]) if found["loc"] else keys["kind"]
        if found["type"] == "extra_forbidden":
            raise InputError(unknown("key", key, model.model_fields)) from None
        raise InputError(f"{key}: {found['msg'].removeprefix('Value error, ')}") from None


class FixtureRun:
    def __init__(self, prepared: Prepared, out: Path) -> None:
        assert prepared.manifest.test is not None
        self.prepared = prepared
        self.loop = DirectedLoop(prepared.plan, prepared.database, prepared.manifest.test)
        self.now_ns = self.linger_ns = 0
        self._thread = threading.Thread(target=self._execute, args=(out,), daemon=True)
        self._outcome: runner.Result | BaseException | None = None
        self._is_finished = False

    def reach(self, time_ns: int) -> None:
        __tracebackhide__ = True
        self._go(time_ns, must_see=False)

    def see(self, time_ns: int) -> None:
        __tracebackhide__ = True
        self._go(time_ns, must_see=True)

    def require_time(self, time_ns: int) -> None:
        if self._is_finished:
            raise InputError("the test's run has ended; use the rig before the test returns")
        if time_ns >= (limit_ns := self.prepared.plan.duration_ns):
            raise InputError(
                f"the test needs more than the scenario's {limit_ns / NS_PER_S:g} s; give it a "
                "longer source, or duration_s in its mark"
            )

    @contextmanager
    def changing(self, text: str) -> Iterator[int]:
        """Gives the first time at which a change can still be sent, and moves the test there."""
        with self.loop.turn:
            self.now_ns = max(self.now_ns, self.loop.hold())
            self.require_time(self.now_ns)
            yield self.now_ns
            self.note(text)

    def note(self, text: str) -> None:
        if len(self.loop.test.steps) < _MAX_STEPS:
            self.loop.test.steps.append((self.now_ns / NS_PER_S, text))

    def add_fault(
        self, kind: str, keys: dict[str, Any], now_ns: int, length_ns: int | None
    ) -> Fault:
        if kind not in _FAULT_KINDS:
            raise InputError(unknown("kind of fault", kind, _FAULT_KINDS))
        if timed := keys.keys() & {"from_s", "to_s"}:
            raise InputError(f"a fault starts now; give for_s in place of {shown(min(timed))}")
        to_s = None if length_ns is None else (now_ns + length_ns) / NS_PER_S
        spec = validated(
            _FAULT_KINDS[kind], keys | {"kind": kind, "from_s": now_ns / NS_PER_S, "to_s": to_s}
        )
        faults, plan = self.loop.stimulus.injector.faults, self.prepared.plan
        plan = replace(plan, scenario=_Unplaced(**vars(plan.scenario)))
        # A name that no scenario can give, so that it is not taken.
        faults.append(bind_fault(f"{kind} #{len(faults) + 1}", spec, plan, self.prepared.database))
        return faults[-1]

    def finish(self, verdict: Verdict | None, message: str = "") -> runner.Result | None:
        """With what the test's own code found. None if the run never began, or was finished."""
        if self._is_finished or self._thread.ident is None:
            self._is_finished = True
            return None
        self._is_finished, test = True, self.loop.test
        test.verdict, test.message, test.ended_ns = verdict, message, self.now_ns
        self.loop.stop(self.now_ns + max(self.linger_ns, _LAST_MOMENT_NS))
        self._thread.join()
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        return self._outcome

    def _go(self, time_ns: int, must_see: bool) -> None:
        __tracebackhide__ = True
        self.require_time(time_ns)
        if self._thread.ident is None:
            self._thread.start()
        if not (self.loop.see if must_see else self.loop.reach)(time_ns):
            raise RunEnded("the run has ended")
        self.now_ns = max(self.now_ns, time_ns)

    def _execute(self, out: Path) -> None:
        usual_s = sys.getswitchinterval()
        if self.prepared.manifest.clock == "real":
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
        try:
            self._outcome = runner.execute(replace(self.prepared, loop=self.loop), out)
        except BaseException as error:
            self._outcome = error
        finally:
            sys.setswitchinterval(usual_s)
            self.loop.give_up()
