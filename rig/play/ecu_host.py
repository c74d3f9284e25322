"""The process that runs an emulated ECU against the wall clock, on a python-can bus."""

import socket
from pathlib import Path

import can

from rig.codec.database import Database
from rig.ecu.builds import create_ecu
from rig.ecu.interface import Ecu, Frame, checked_step, crashed, due_ns
from rig.frames import NS_PER_S
from rig.play import child
from rig.play.loopback import Disconnected, LoopbackBus, to_message
from rig.play.stopwatch import POLL_NS, Stopwatch
from rig.record.journal import JournalWriter
from rig.record.layout import Layout


class EcuHost:
    def __init__(self, ecu: Ecu, bus: can.BusABC, clock: Stopwatch, width: int) -> None:
        self._ecu, self._bus, self._clock, self._width = ecu, bus, clock, width
        self.received = 0
        self.refused = 0

    def poll(self) -> None:
        wait_ns = min(max(due_ns(self._ecu) - self._clock.now_ns(), 0), POLL_NS)
        message = self._bus.recv(wait_ns / NS_PER_S)
        now_ns = self._clock.now_ns()
        try:
            if message is not None:
                self.received += 1
                data = bytes(message.data)
                frame = Frame(message.arbitration_id, data, message.is_extended_id, message.is_fd)
                self._ecu.receive(now_ns, frame)
            is_due = due_ns(self._ecu) <= now_ns
            frames = checked_step(self._ecu, now_ns, self._width, 1) if is_due else []
        except (Exception, SystemExit) as error:
            raise crashed(now_ns, error) from None
        for _, can_id, flags, data in frames:
            try:
                self._bus.send(to_message(can_id, flags, data), timeout=0)
            except Disconnected:
                raise
            except can.CanOperationError:
                self.refused += 1


def main(link: child.Link) -> None:
    job = link.receive()
    ecu = create_ecu(job["build"], Database(Path(job["dbc"])).definition, job["seed"])
    connection = socket.create_connection(("127.0.0.1", link.receive()["port"]))
    with (
        LoopbackBus(connection) as bus,
        JournalWriter(Layout(Path(job["run"])).stalls("ecu-host")) as stalls,
    ):
        child.prepare_for_timing()
        link.send(peer_port=connection.getsockname()[1])
        clock = Stopwatch(link.receive()["epoch_ns"])
        host = EcuHost(ecu, bus, clock, job["width"])
        try:
            while not link.stopping:
                host.poll()
                stalls.append(clock.take_stalls())
        except Disconnected:
            clock.now_ns()
            stalls.append(clock.take_stalls())
    link.send(received=host.received, refused=host.refused)


if __name__ == "__main__":
    child.serve(main)
