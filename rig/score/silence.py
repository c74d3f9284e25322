"""Stretches in which a signal that should keep coming did not."""

import numpy as np

from rig.codec.database import BusSignal
from rig.frames import Times, to_ns
from rig.score.evidence import Evidence
from rig.score.finding import Violations, milliseconds

GAP_PERIODS = 3


def default_gap_ns(signal: BusSignal) -> int | None:
    message = signal.message
    if message.period_s is None:
        return None
    is_multiplexed = signal.codec.definition.multiplexer_signal is not None
    return to_ns(GAP_PERIODS * message.period_s * (len(message.pages) if is_multiplexed else 1))


def silences(
    name: str, time_ns: Times, from_ns: int, end_ns: int, max_gap_ns: int, evidence: Evidence
) -> Violations:
    """Each is dated at the moment when it became too long. The run's two ends count too."""
    edges_ns = np.r_[from_ns, time_ns[(time_ns >= from_ns) & (time_ns <= end_ns)], end_ns]
    too_long = np.diff(edges_ns) > max_gap_ns
    start_ns, until_ns = edges_ns[:-1][too_long], edges_ns[1:][too_long]
    gap_ns = until_ns - start_ns
    return Violations(
        start_ns + max_gap_ns,
        evidence.health.could_delay(start_ns, until_ns, gap_ns - max_gap_ns),
        lambda i: (
            f"{name} was overdue: it stayed away for {milliseconds(gap_ns[i])}, and the limit "
            f"is {milliseconds(max_gap_ns)}"
        ),
        until_ns,
    )
