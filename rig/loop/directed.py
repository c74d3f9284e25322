"""A loop that a test leads from another thread, and that ends when the test does."""

import time

from rig.codec.database import Database
from rig.frames import NS_PER_S
from rig.loop.loop import Loop
from rig.plan.cut import clipped
from rig.plan.faults.faulty_plan import described
from rig.plan.plan import Plan
from rig.record import recorder
from rig.record.manifest import PythonTest
from rig.scenario.check_specs import CheckSpec

_POLL_S = 0.002
_RECORDING_NS = 250_000_000
"""After this long a frame is in the run folder, even if no later one shows that it must be."""


class DirectedLoop(Loop):
    def __init__(self, plan: Plan, database: Database, test: PythonTest) -> None:
        super().__init__(plan, database)
        self.test = test
        self.checks: dict[str, CheckSpec] = {}
        """The test's expectations, which become checks of the stored scenario."""
        self.is_over = False
        self._horizon_ns = 0
        self._waits_at_ns = -1

    def reach(self, time_ns: int) -> bool:
        """Returns once the stimulus is made up to then, so that the next change is on time.

        False if the run has ended first.
        """
        with self.turn:
            self._horizon_ns = max(self._horizon_ns, time_ns)
            self.turn.notify_all()
            while self._waits_at_ns < time_ns and not self.is_over:
                self.turn.wait(0.2)
            return not self.is_over

    def see(self, time_ns: int) -> bool:
        """Returns once all that was on the bus until then is known."""
        if not self.reach(time_ns):
            return False
        while self.is_real and not self.is_over:
            with self.turn:
                self._horizon_ns = -1  # the bus must go on meanwhile
                self.turn.notify_all()
                self.listener.poll()
                if max(self.listener.last_ns, (self.wall_ns() or 0) - _RECORDING_NS) > time_ns:
                    return True
            time.sleep(_POLL_S)
        return not self.is_over

    def hold(self) -> int:
        """With the turn held: the first time for which no frame is made yet. It is kept open."""
        self._horizon_ns = max(self._horizon_ns, self.stimulus.now_ns)
        return self.stimulus.now_ns

    def stop(self, time_ns: int) -> None:
        with self.turn:
            self._horizon_ns = self.end_ns = min(max(time_ns, self.stimulus.now_ns), self.end_ns)
            self.turn.notify_all()

    def give_up(self) -> None:
        with self.turn:
            self.is_over = True
            self.turn.notify_all()

    def close(self) -> None:
        self.give_up()
        super().close()
        manifest, injector = self.manifest, self.stimulus.injector
        manifest.test = test = self.test.model_copy(deep=True)
        if manifest.state == "complete":
            manifest.duration_ns, manifest.planned_frames = self.end_ns, self.stimulus.count
        faults = [described(fault, injector) for fault in injector.faults]
        manifest.faults = clipped(faults, 0, self.stimulus.now_ns)
        checks = self._plan.scenario.spec.checks | self.checks
        unreached = [
            n for n, own in checks.items() if own.from_s * NS_PER_S >= manifest.duration_ns
        ]
        doubts = [f"the test ended before the from_s of {name}" for name in unreached]
        doubts += [
            f"the fault {fault.name} hit no frame"
            for fault in faults
            if not fault.frames and fault.name not in self._plan.scenario.spec.faults
        ]
        if doubts and test.verdict == "pass":
            test.verdict, test.message = "inconclusive", doubts[0]
        kept = {name: own for name, own in checks.items() if name not in unreached}
        recorder.replace_checks(self.layout, manifest, kept)

    def _limit_ns(self) -> int:
        """Where the test has waited until now, it gets time to make its next change here."""
        now_ns = self._waits_at_ns = self.stimulus.now_ns
        if now_ns >= self._horizon_ns:
            self.turn.notify_all()
        while now_ns == self._horizon_ns < self.end_ns and not self.is_over:
            # A real bus cannot wait for more than a part of the lead.
            spare_ns = (
                now_ns - self.lead_ns // 2 - (self.wall_ns() or 0) if self.is_real else NS_PER_S
            )
            if spare_ns <= 0:
                break
            self.turn.wait(spare_ns / NS_PER_S)
        return min(self._horizon_ns, self.end_ns) if self._horizon_ns > now_ns else self.end_ns
