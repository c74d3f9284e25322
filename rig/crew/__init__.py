"""Workers that make runs side by side: processes on this host, or a Dask cluster."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

Task = dict[str, Any]
"""Plain JSON values. `kind` names a function of `rig.crew.tasks`."""


@dataclass(frozen=True)
class Done:
    key: int
    value: Any
    """What the task returned. None if it has an `error`."""
    error: str | None = None
    is_bad_input: bool = False
    lost_workers: int = 0
    is_fatal: bool = False
    """No other task would fare better."""


class Crew(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks can run at once."""

    def submit(self, key: int, task: Task, out: Path) -> None:
        """Whatever the task writes will be in the folder `out` when it is done."""

    def wait(self) -> Done:
        """For the next task to end, in any order."""

    def close(self) -> None:
        """Also stops the tasks that are under way."""


def open_crew(jobs: int, scheduler: str | None) -> Crew:
    if scheduler is not None:
        from rig.crew.cluster import Cluster

        return Cluster(scheduler)
    from rig.crew.local import LocalCrew

    return LocalCrew(jobs)
