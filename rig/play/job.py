"""What either clock needs in order to play a run."""

from collections.abc import Callable
from dataclasses import dataclass

from rig.bench.fitting import Fitting
from rig.codec.database import Database
from rig.ecu.mutants.mutant import Mutant
from rig.plan.plan import Plan
from rig.record.layout import Layout
from rig.record.manifest import Manifest


@dataclass(frozen=True)
class Job:
    plan: Plan
    database: Database
    build: str
    """Anchored, so that another process can load it. A bench has its own, in `fitting`."""
    fitting: Fitting | None
    layout: Layout
    manifest: Manifest
    on_progress: Callable[[float], None]
    """Called with the seconds of the run that have been played."""
    mutant: Mutant | None = None
    is_closed_loop: bool = False
    """The plan comes in short chunks, each made from what the run folder holds by then."""
