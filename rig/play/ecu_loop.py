"""Steps an ECU against the wall clock, on any buses."""

from collections.abc import Callable

from rig.bench.adapter import Adapter, to_message, wait_for_frames
from rig.ecu.interface import Ecu, Frame, checked_step, crashed, due_ns
from rig.play.stopwatch import POLL_NS


class EcuLoop:
    def __init__(
        self, ecu: Ecu, adapters: list[Adapter], now_ns: Callable[[], int], width: int
    ) -> None:
        self._ecu, self._adapters, self._now_ns, self._width = ecu, adapters, now_ns, width
        self.received = 0
        self.refused = 0
        self.call_ns: int | None = None
        """When the call into the ECU's code that is under way began."""

    def poll(self) -> None:
        """Takes a frame from each bus, or waits a moment for one; then steps the ECU if due."""
        if not sum([self.receive(bus) for bus in range(len(self._adapters))]):
            wait_ns = min(due_ns(self._ecu) - self._now_ns(), POLL_NS)
            if wait_ns > 0:
                wait_for_frames(self._adapters, wait_ns)
                return
        self.call_ns = now_ns = self._now_ns()
        try:
            is_due = due_ns(self._ecu) <= now_ns
            buses = len(self._adapters)
            frames = checked_step(self._ecu, now_ns, self._width, buses) if is_due else []
        except (Exception, SystemExit) as error:
            raise crashed(now_ns, error) from None
        self.call_ns = None
        for bus, can_id, flags, data in frames:
            self.refused += not self._adapters[bus].send(to_message(can_id, flags, data))

    def receive(self, bus: int) -> bool:
        message = self._adapters[bus].receive()
        if message is None:
            return False
        self.received += not message.is_error_frame
        if not (message.is_error_frame or message.is_remote_frame):
            data = bytes(message.data)
            frame = Frame(message.arbitration_id, data, message.is_extended_id, message.is_fd)
            self.call_ns = now_ns = self._now_ns()
            try:
                self._ecu.receive(now_ns, frame.on_bus(bus) if bus else frame)
                due_ns(self._ecu)
            except (Exception, SystemExit) as error:
                raise crashed(now_ns, error) from None
            self.call_ns = None
        return True
