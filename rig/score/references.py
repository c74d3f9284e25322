"""A reference's stored outputs, in the units of the signals that they stand for."""

from dataclasses import dataclass

import numpy as np

from rig.frames import NS_PER_S, Floats, Times
from rig.score.context import BoundReference
from rig.score.evidence import Evidence


class UnusableReference(Exception):
    """The check cannot say anything about the ECU."""


@dataclass(frozen=True)
class Outputs:
    time_ns: Times
    values: Floats
    """A row for each trigger frame, a column for each signal."""
    end_ns: int
    """In a run that was cut short, the reference may not have got as far as the frames."""


def read_outputs(reference: BoundReference, evidence: Evidence) -> Outputs:
    trigger_ns = evidence.sent(reference.trigger)["time_ns"]
    time_ns, values = evidence.run.reference(reference.name)
    time_ns, values = time_ns[: len(trigger_ns)], values[: len(trigger_ns)]
    is_behind = len(time_ns) < len(trigger_ns)
    if (is_behind and evidence.is_complete) or (time_ns != trigger_ns[: len(time_ns)]).any():
        raise UnusableReference(f"The outputs of the reference {reference.name} miss some frames")
    if len(broken := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise UnusableReference(
            f"The reference {reference.name} gave NaN or infinity at "
            f"{time_ns[broken[0]] / NS_PER_S:.3f} s"
        )
    columns = [convert(values[:, k]) for k, convert in enumerate(reference.conversions)]
    end_ns = int(trigger_ns[len(time_ns)]) - 1 if is_behind else evidence.end_ns
    return Outputs(time_ns, np.column_stack(columns), end_ns)
