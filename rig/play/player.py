"""The player process: it owns the buses, and does nothing but send and stamp."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rig.bench import bring_up
from rig.bench.adapter import Adapter, AdapterFault
from rig.bench.setup import Setup
from rig.errors import RigFault
from rig.frames import NS_PER_S
from rig.play import child, loopback
from rig.play.feeder import END, planned_frames
from rig.play.frame_log import FrameLog
from rig.play.pacing import Pacer
from rig.play.port import Port
from rig.play.stopwatch import POLL_NS, RESOLUTION_NS, Stopwatch
from rig.record.journal import JournalWriter
from rig.record.layout import Layout
from rig.wire import Wire

_LAST_FRAMES_NS = 50_000_000
"""How long frames from the run's last moment may take to be read."""


def main(link: child.Link) -> None:
    job = link.receive()
    layout = Layout(Path(job["run"]))
    setup = Setup.model_validate_json(job["bench"]) if job["bench"] else None
    with (
        bring_up.open_buses(setup) if setup else _loopback_buses(link, job["buses"]) as adapters,
        JournalWriter(layout.frames) as frames,
        JournalWriter(layout.stalls("player")) as stalls,
    ):
        identity = bring_up.await_ecu(setup, adapters) if setup else None
        wires = [_wire(adapter) if setup else None for adapter in adapters]
        child.prepare_for_timing()
        link.send(identity=identity)
        while setup and not (link.has_message() or link.stopping):
            bring_up.discard_frames(adapters, 0.005)
        clock = Stopwatch(link.receive()["epoch_ns"])
        log = FrameLog(frames, job["width"])
        ports = [
            Port(number, adapter, wire, dict(job["periods_ns"][number]), clock, log)
            for number, (adapter, wire) in enumerate(zip(adapters, wires, strict=True))
        ]
        pacer = Pacer(ports, clock, log, stalls, is_followed=job["is_closed_loop"])
        try:
            _play(pacer, clock, link, layout)
            if setup:
                pacer.listen_until(clock.now_ns() + _LAST_FRAMES_NS)
            elif not link.stopping:
                _await_hang_up(pacer, ports, clock)
        except AdapterFault as fault:
            link.send(buses=[port.report() for port in ports])
            raise RigFault(f"at {max(clock.now_ns(), 0) / NS_PER_S:.3f} s, {fault}") from None
        finally:
            pacer.close()
    link.send(buses=[port.report() for port in ports])
    link.send(sent=sum(port.sent for port in ports))


def _play(pacer: Pacer, clock: Stopwatch, link: child.Link, layout: Layout) -> None:
    end_ns, is_starved = 0, False

    def wait() -> bool:
        pacer.listen_until(clock.now_ns() + POLL_NS)
        return not link.stopping

    def wait_for_plan() -> bool:
        nonlocal is_starved
        is_starved = True
        return wait()

    for frame in planned_frames(layout.plan, wait_for_plan):
        if frame[1] == END:
            end_ns = frame[0]
            break
        if is_starved and (now_ns := clock.now_ns()) - frame[0] > RESOLUTION_NS // 2:
            clock.held_up(frame[0], now_ns)  # whatever makes the plan as the run goes was late
        is_starved = False
        # A log may have long silences, in which the run must still be able to stop.
        while frame[0] - clock.now_ns() > _LAST_FRAMES_NS and wait():
            pass
        if link.stopping:
            return
        pacer.play(*frame)
    pacer.empty_backlogs()
    while clock.now_ns() < end_ns and wait():
        pass


def _await_hang_up(pacer: Pacer, ports: list[Port], clock: Stopwatch) -> None:
    """Takes the frames that are still on their way, until the ECU's side closes too."""
    for port in ports:
        loopback.finish_sending(port.adapter)
    with suppress(AdapterFault):
        pacer.listen_until(clock.now_ns() + 2 * NS_PER_S)
    for port in ports:
        with suppress(AdapterFault):
            while port.read(clock.now_ns()):
                pass


def _wire(adapter: Adapter) -> Wire:
    wire = Wire(adapter.spec.bitrate, adapter.spec.data_bitrate or adapter.spec.bitrate)
    wire.table_ns  # noqa: B018  worked out now, and not at the first frame
    return wire


@contextmanager
def _loopback_buses(link: child.Link, names: list[str]) -> Iterator[list[Adapter]]:
    with ExitStack() as opened:
        with socket.create_server(("127.0.0.1", 0)) as server:
            link.send(port=server.getsockname()[1])
            buses = [
                opened.enter_context(loopback.LoopbackBus.accept(server, port))
                for port in link.receive()["peer_ports"]
            ]
        yield [loopback.as_adapter(name, bus) for name, bus in zip(names, buses, strict=True)]


if __name__ == "__main__":
    child.serve(main)
