"""The process of one reference. It follows the run folder, so it can delay no frame."""

import os
import time
from pathlib import Path

from rig import memory
from rig.play import child
from rig.record.journal import JournalReader, JournalWriter
from rig.record.layout import Layout
from rig.reference.runner import Reference
from rig.scenario.load import load_scenario

_POLL_S = 0.1
_BATCH_FRAMES = 1024


def main(link: child.Link) -> None:
    job = link.receive()
    layout, name = Layout(Path(job["run"])), job["name"]
    scenario = load_scenario(layout.scenario)
    reference = Reference(name, scenario.spec.references[name], scenario.open_database())
    memory.wake(layout.path, memory.of_reference(name), reference.predictor)
    frames = JournalReader(layout.frames)
    link.send(ready=True)
    if hasattr(os, "nice"):
        os.nice(10)  # only now: on a busy host the run would wait long for its imports
    with JournalWriter(layout.reference(name)) as journal:
        while True:
            is_last_pass = link.has_message() or link.stopping
            for batch in frames.batches(_BATCH_FRAMES):
                journal.append(reference.feed(batch, job["outputs"]).tobytes())
            if is_last_pass:
                break
            time.sleep(_POLL_S)
    memory.put_to_sleep(layout.path, memory.of_reference(name), reference.predictor)
    link.send(done=True)


if __name__ == "__main__":
    child.serve(main)
