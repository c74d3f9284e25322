"""An ECU around another, which by itself changes nothing."""

from collections import deque
from collections.abc import Callable

from rig.ecu.interface import NEVER_NS, Ecu, Frame, due_ns
from rig.ecu.mutants.mutant import Mutant, Target


class Overlay:
    def __init__(self, mutant: Mutant, create: Callable[[], Ecu]) -> None:
        self.mutant, self.create = mutant, create
        self.ecu = create()
        self.started_ns = 0
        """When the inner ECU's own time began."""
        self.alarm_ns = NEVER_NS
        self._targets = {target.key: target for target in mutant.targets}
        self._outbox: deque[tuple[int, Frame]] = deque()
        self._sent: list[Frame] = []
        self._has_struck = False

    @property
    def next_step_ns(self) -> int:
        held_ns = self._outbox[0][0] if self._outbox else NEVER_NS
        return min(due_ns(self.ecu) + self.started_ns, held_ns, self.alarm_ns)

    def receive(self, now_ns: int, frame: Frame) -> None:
        if target := self._targets.get((frame.bus, frame.can_id, frame.extended)):
            self.on_input(now_ns, frame, target)
        else:
            self.deliver(now_ns, frame)

    def step(self, now_ns: int) -> list[Frame]:
        if self.alarm_ns <= now_ns:
            self.alarm_ns = NEVER_NS
            self.on_alarm(now_ns)
        if due_ns(self.ecu) + self.started_ns <= now_ns:
            for frame in self.ecu.step(now_ns - self.started_ns) or ():
                if target := self._targets.get((frame.bus, frame.can_id, frame.extended)):
                    self.on_output(now_ns, frame, target)
                else:
                    self._sent.append(frame)
        while self._outbox and self._outbox[0][0] <= now_ns:
            self._sent.append(self._outbox.popleft()[1])
        sent, self._sent = self._sent, []
        return sent

    def on_input(self, now_ns: int, frame: Frame, target: Target) -> None:
        self.deliver(now_ns, frame)

    def on_output(self, now_ns: int, frame: Frame, target: Target) -> None:
        self.send(now_ns, frame)

    def on_alarm(self, now_ns: int) -> None:
        pass

    def deliver(self, now_ns: int, frame: Frame) -> None:
        if now_ns >= self.started_ns:
            self.ecu.receive(now_ns - self.started_ns, frame)

    def send(self, at_ns: int, frame: Frame, *, is_held: bool = False) -> None:
        """In order: a frame waits behind one that is held back."""
        if is_held or self._outbox:
            self._outbox.append((at_ns, frame))
        else:
            self._sent.append(frame)

    def strikes_once(self, now_ns: int) -> bool:
        """True the first time that it is asked in the second half of the run."""
        strikes = not self._has_struck and 2 * now_ns >= self.mutant.duration_ns
        self._has_struck |= strikes
        return strikes
