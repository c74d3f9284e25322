"""The player process: sends each planned frame at its deadline, and stamps what comes back."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import can

from rig.errors import RigFault
from rig.frames import LOST, NOT_PLANNED, NS_PER_S, RECEIVED, frame_struct, type_flags
from rig.play import child
from rig.play.loopback import Disconnected, LoopbackBus, to_message
from rig.play.stopwatch import POLL_NS, Stopwatch
from rig.record.journal import JournalReader, JournalWriter
from rig.record.layout import Layout

_SPIN_NS = 250_000
"""Sleep overshoots by about 100 µs, so the last stretch before a deadline is spun."""
_FLUSH_INTERVAL_NS = 20_000_000
_MAX_READS_WHEN_LATE = 64


class Player:
    def __init__(
        self,
        bus: can.BusABC,
        clock: Stopwatch,
        width: int,
        frames: JournalWriter,
        stalls: JournalWriter,
    ) -> None:
        self._bus, self._clock = bus, clock
        self._record = frame_struct(width)
        self._frames, self._stalls = frames, stalls
        self._log = bytearray()
        self._next_flush_ns = 0
        self.sent = 0

    def play(self, planned_ns: int, can_id: int, flags: int, data: bytes) -> None:
        message = to_message(can_id, flags, data)
        self.listen_until(planned_ns - _SPIN_NS)
        while (now_ns := self._clock.now_ns()) < planned_ns:
            pass
        try:
            self._bus.send(message, timeout=0)
            self.sent += 1
        except Disconnected:
            raise
        except can.CanOperationError:
            flags |= LOST
        self._log += self._record.pack(now_ns, planned_ns, can_id, flags, len(data), 0, data)

    def listen_until(self, until_ns: int) -> None:
        """Also when late it takes what has arrived, so that replies get the earliest stamp."""
        late_reads = 0
        while late_reads < _MAX_READS_WHEN_LATE:
            now_ns = self._clock.now_ns()
            left_ns = until_ns - now_ns
            overdue_ns = now_ns - self._next_flush_ns
            # Writing waits for a quiet moment, but not for ever.
            if overdue_ns >= (0 if left_ns > POLL_NS else _FLUSH_INTERVAL_NS):
                self.flush()
                self._next_flush_ns = now_ns + _FLUSH_INTERVAL_NS
                continue
            message = self._bus.recv(min(max(left_ns, 0), POLL_NS) / NS_PER_S)
            if message is not None:
                self._stamp(message)
                late_reads += left_ns <= 0
            elif left_ns <= POLL_NS:
                return

    def flush(self) -> None:
        # Stalls first: a killed run must not keep a late frame and lose its excuse.
        self._stalls.append(self._clock.take_stalls())
        self._frames.append(self._log)
        self._log = bytearray()

    def _stamp(self, message: can.Message) -> None:
        flags = type_flags(message.is_extended_id, message.is_fd) | RECEIVED
        data = bytes(message.data)
        self._log += self._record.pack(
            self._clock.now_ns(), NOT_PLANNED, message.arbitration_id, flags, len(data), 0, data
        )


def _planned(path: Path, width: int) -> Iterator[tuple[int, int, int, bytes]]:
    record = frame_struct(width)
    for batch in JournalReader(path).batches(256):
        for _, planned_ns, can_id, flags, length, _, data in record.iter_unpack(batch.data):
            yield planned_ns, can_id, flags, data[:length]


def main(link: child.Link) -> None:
    job = link.receive()
    layout = Layout(Path(job["run"]))
    server = socket.create_server(("127.0.0.1", 0))
    link.send(port=server.getsockname()[1])
    with (
        LoopbackBus.accept(server, link.receive()["peer_port"]) as bus,
        JournalWriter(layout.frames) as frames,
        JournalWriter(layout.stalls("player")) as stalls,
    ):
        child.prepare_for_timing()
        link.send(ready=True)
        clock = Stopwatch(link.receive()["epoch_ns"])
        player = Player(bus, clock, job["width"], frames, stalls)
        try:
            for frame in _planned(layout.plan, job["width"]):
                if link.stopping:
                    return
                player.play(*frame)
            player.listen_until(job["duration_ns"])
            bus.finish_sending()
            # Take the frames that are still on their way, until the ECU's side closes too.
            with suppress(Disconnected):
                player.listen_until(clock.now_ns() + 2 * NS_PER_S)
        except Disconnected as error:
            raise RigFault(
                f"the bus was lost at {clock.now_ns() / NS_PER_S:.3f} s: {error}"
            ) from None
        finally:
            player.flush()
    link.send(sent=player.sent)


if __name__ == "__main__":
    child.serve(main)
