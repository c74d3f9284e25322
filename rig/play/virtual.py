"""Plays a run on the virtual clock."""

from pathlib import Path

from rig.ecu.builds import create_ecu, is_library
from rig.ecu.mutants.defects import mutated
from rig.errors import EcuFailure, RigFault
from rig.frames import NS_PER_S
from rig.play.job import Job
from rig.play.library_bus import LibraryBus
from rig.play.virtual_bus import VirtualBus
from rig.record.journal import JournalWriter
from rig.reference.runner import Reference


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
        _play(job, VirtualBus(ecu, wires, width, keeps_times=keeps_times))


def _play(job: Job, bus: VirtualBus | LibraryBus) -> None:
    plan, spec = job.plan, job.plan.scenario.spec
    references = [Reference(name, own, job.database) for name, own in spec.references.items()]

    def record() -> None:
        frames = bus.take_frames()
        with JournalWriter(job.layout.frames) as journal:
            journal.append(frames.tobytes())
        for reference in references:
            outputs = reference.feed(frames, job.manifest.references[reference.name].outputs)
            with JournalWriter(job.layout.reference(reference.name)) as journal:
                journal.append(outputs.tobytes())

    try:
        for end_ns, planned in plan.chunks():
            bus.advance(planned, end_ns)
            record()
            job.on_progress(end_ns / NS_PER_S)
        bus.drain()
    except (EcuFailure, RigFault):
        record()
        raise
    record()
