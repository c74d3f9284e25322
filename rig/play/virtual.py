"""Plays a run on the virtual clock."""

from pathlib import Path

import numpy as np

from rig import memory
from rig.ecu.builds import create_ecu, is_library
from rig.ecu.mutants.defects import mutated
from rig.errors import EcuFailure, RigFault
from rig.frames import NS_PER_S, Frames
from rig.play.job import Job
from rig.play.library_bus import LibraryBus
from rig.play.virtual_bus import VirtualBus
from rig.record.journal import JournalWriter
from rig.reference.runner import Reference

_SHORT_CHUNKS_AT_ONCE = 200
"""A reference takes as long over a few frames as over thousands."""


def play_virtual(job: Job) -> None:
    plan, spec = job.plan, job.plan.scenario.spec
    wires, width, keeps_times = plan.wires, plan.frame_width, plan.replay is not None
    if is_library(job.build):
        with LibraryBus(
            Path(job.build), spec.seed, wires, width, keeps_times=keeps_times, mutant=job.mutant
        ) as bus:
            _play(job, bus)
    else:
        ecu = mutated(job.mutant, lambda: create_ecu(job.build, job.database.definition, spec.seed))
        memory.wake(job.layout.path, memory.ECU, ecu)
        _play(job, VirtualBus(ecu, wires, width, keeps_times=keeps_times))
        memory.put_to_sleep(job.layout.path, memory.ECU, ecu)


def _play(job: Job, bus: VirtualBus | LibraryBus) -> None:
    plan, spec = job.plan, job.plan.scenario.spec
    references = [Reference(name, own, job.database) for name, own in spec.references.items()]
    for own in references:
        memory.wake(job.layout.path, memory.of_reference(own.name), own.predictor)

    unfed: list[Frames] = []

    def record(is_last: bool) -> None:
        unfed.append(bus.take_frames())
        journal.append(unfed[-1].tobytes())
        if job.is_closed_loop and len(unfed) < _SHORT_CHUNKS_AT_ONCE and not is_last:
            return
        frames = np.frombuffer(b"".join([own.tobytes() for own in unfed]), unfed[0].dtype)
        unfed.clear()
        for reference in references:
            outputs = reference.feed(frames, job.manifest.references[reference.name].outputs)
            with JournalWriter(job.layout.reference(reference.name)) as own:
                own.append(outputs.tobytes())

    with JournalWriter(job.layout.frames) as journal:
        try:
            for end_ns, planned in plan.chunks():
                bus.advance(planned, end_ns)
                if job.is_closed_loop and isinstance(bus, LibraryBus):
                    bus.catch_up()
                record(is_last=False)
                job.on_progress(end_ns / NS_PER_S)
            bus.drain()
        except (EcuFailure, RigFault):
            record(is_last=True)
            raise
        record(is_last=True)
    for own in references:
        memory.put_to_sleep(job.layout.path, memory.of_reference(own.name), own.predictor)
