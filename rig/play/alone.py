"""Runs an ECU by itself on a bus, for a rig at the other end of the cable."""

import time
from collections.abc import Callable, Iterable

from rig.bench import tester_present
from rig.bench.adapter import Adapter
from rig.bench.schema import UdsSpec
from rig.ecu.interface import Ecu, Frame, due_ns
from rig.play.ecu_loop import EcuLoop

_UDS = UdsSpec()


class Reachable:
    """Makes an ECU that has no diagnostics answer TesterPresent, for `rig doctor`."""

    def __init__(self, ecu: Ecu) -> None:
        self._ecu = ecu
        self._is_asked = False
        self.next_step_ns = due_ns(ecu)

    @staticmethod
    def suits(used_ids: Iterable[int]) -> bool:
        return not {_UDS.request_id, _UDS.reply_id} & set(used_ids)

    def receive(self, now_ns: int, frame: Frame) -> None:
        is_request = (frame.can_id, frame.extended) == (_UDS.request_id, False)
        if is_request and frame.data[:3] == tester_present.REQUEST[:3]:
            self._is_asked = True
        else:
            self._ecu.receive(now_ns, frame)
        self.next_step_ns = now_ns if self._is_asked else due_ns(self._ecu)

    def step(self, now_ns: int) -> list[Frame]:
        frames = [Frame(_UDS.reply_id, tester_present.ANSWER)] if self._is_asked else []
        if due_ns(self._ecu) <= now_ns:
            frames += self._ecu.step(now_ns) or ()
        self._is_asked, self.next_step_ns = False, due_ns(self._ecu)
        return frames


def run_alone(
    ecu: Ecu, adapter: Adapter, quiet_ns: int | None, goes_on: Callable[[], bool]
) -> EcuLoop:
    """From the ECU's power-on until the bus, once heard, has been quiet for `quiet_ns`."""
    start_ns = time.perf_counter_ns()

    def now_ns() -> int:
        return time.perf_counter_ns() - start_ns

    loop = EcuLoop(ecu, [adapter], now_ns, 64 if adapter.spec.data_bitrate else 8)
    heard_ns = 0
    while goes_on():
        before, polled_ns = loop.received, now_ns()
        loop.poll()
        if loop.received > before:
            heard_ns = now_ns()
        # By the time before the look, so that a pause of this process is no silence.
        elif before and quiet_ns is not None and polled_ns - heard_ns > quiet_ns:
            break
    return loop
