"""The process that runs an emulated ECU or a library for the player, over loopback."""

import os
import socket
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from rig import memory
from rig.bench.adapter import AdapterFault
from rig.codec.database import Database
from rig.ecu.builds import create_ecu
from rig.frames import NS_PER_S
from rig.play import child, loopback
from rig.play.ecu_loop import EcuLoop
from rig.play.stopwatch import Stopwatch
from rig.record.journal import JournalWriter
from rig.record.layout import Layout

HANG_S = 5
_LOOKS_PER_S = 10


def main(link: child.Link) -> None:
    job = link.receive()
    ecu = create_ecu(job["build"], Database(Path(job["dbc"])).definition, job["seed"])
    memory.wake(Path(job["run"]), memory.ECU, ecu)
    address = "127.0.0.1", link.receive()["port"]
    with ExitStack() as opened:
        stalls = opened.enter_context(JournalWriter(Layout(Path(job["run"])).stalls("ecu-host")))
        connections = [socket.create_connection(address) for _ in job["buses"]]
        adapters = [
            loopback.as_adapter(name, opened.enter_context(loopback.LoopbackBus(connection)))
            for name, connection in zip(job["buses"], connections, strict=True)
        ]
        loops: list[EcuLoop] = []
        threading.Thread(target=_watch_for_hang, args=(link, loops), daemon=True).start()
        child.prepare_for_timing()
        link.send(peer_ports=[connection.getsockname()[1] for connection in connections])
        clock = Stopwatch(link.receive()["epoch_ns"])
        while clock.now_ns() < 0:  # an ECU's time starts at 0
            time.sleep(0.0005)
        loop = EcuLoop(ecu, adapters, clock.now_ns, job["width"])
        loops.append(loop)
        with suppress(AdapterFault):  # the player hangs up when it has sent all
            while not link.stopping:
                loop.poll()
                stalls.append(clock.take_stalls())
        for bus in range(len(adapters)):
            with suppress(AdapterFault):
                while loop.receive(bus):
                    pass
        clock.now_ns()
        stalls.append(clock.take_stalls())
    memory.put_to_sleep(Path(job["run"]), memory.ECU, ecu)
    link.send(received=loop.received, refused=loop.refused)


def _watch_for_hang(link: child.Link, loops: list[EcuLoop]) -> None:
    """Counts its own looks, not time, so that a pause of the whole process is no hang."""
    seen_ns, looks = None, 0
    while looks < HANG_S * _LOOKS_PER_S:
        time.sleep(1 / _LOOKS_PER_S)
        call_ns = loops[0].call_ns if loops else None
        looks = looks + 1 if call_ns is not None and call_ns == seen_ns else 0
        seen_ns = call_ns
    at_s = (seen_ns or 0) / NS_PER_S
    link.send(failure=f"the ECU hangs: a call at {at_s:.3f} s took over {HANG_S} s", is_ecu=True)
    os._exit(0)


if __name__ == "__main__":
    child.serve(main)
