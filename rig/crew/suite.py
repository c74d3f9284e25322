"""Scenarios side by side. Their results come in the order in which they were given."""

import shutil
import tempfile
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

from rig.crew import Done, Task, open_crew
from rig.crew.results import made_in, not_run, settled
from rig.errors import InputError, RigFault
from rig.record.manifest import Manifest
from rig.record.recorder import publish
from rig.runner import Result


def run_side_by_side(
    runs: Sequence[tuple[Task, Manifest]], out: Path, jobs: int, scheduler: str | None
) -> Generator[Result]:
    with closing(open_crew(min(jobs, len(runs)), scheduler)) as crew:
        try:
            out.mkdir(parents=True, exist_ok=True)
            work = Path(tempfile.mkdtemp(prefix=".new-", dir=out)).resolve()
        except OSError as error:
            raise InputError(f"{out}: cannot write there ({error.strerror})") from None
        ended: dict[int, Result] = {}
        submitted = finished = 0
        try:
            for number in range(len(runs)):
                while number not in ended:
                    while submitted < min(len(runs), finished + 2 * crew.slots):
                        crew.submit(submitted, runs[submitted][0], work / str(submitted))
                        submitted += 1
                    done, finished = crew.wait(), finished + 1
                    ended[done.key] = _result(done, runs[done.key][1], work / str(done.key), out)
                yield ended.pop(number)
        except OSError as error:
            raise RigFault(f"{out}: a run could not be stored ({error.strerror})") from None
        finally:
            crew.close()
            shutil.rmtree(work, ignore_errors=True)


def _result(done: Done, manifest: Manifest, made: Path, out: Path) -> Result:
    if done.error:
        return not_run(manifest.scenario, manifest.ecu, manifest.clock, done.error)
    if done.lost_workers:
        done.value["warnings"].append(f"{manifest.scenario}: a worker was lost, and it ran again")
    return settled(done.value, publish(made_in(made), out, manifest.scenario), made)
