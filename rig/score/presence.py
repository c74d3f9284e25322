"""Whether the ECU's frames came when the recorded ones did."""

from dataclasses import dataclass

import numpy as np

from rig.frames import Mask, Times
from rig.score.evidence import Evidence
from rig.score.finding import Violations, milliseconds

_COUNT_SHARE, _COUNT_SLACK = 0.1, 2
"""By how much the numbers of frames may differ: clocks drift, and the run has two ends."""
_FAR_NS = 2**60


@dataclass(frozen=True)
class Reach:
    """How much later and earlier than recorded a frame may come, and the time that is judged."""

    lag_ns: int
    lead_ns: int
    from_ns: int
    end_ns: int
    is_cyclic: bool

    def is_judged(self, time_ns: Times) -> Mask:
        return (time_ns >= self.from_ns) & (time_ns <= self.end_ns)

    def is_cut(self, new_ns: Times, old_ns: Times) -> Mask:
        """Whether the recorded counterpart of a frame may lie outside the replayed stretch."""
        is_at_end = (new_ns < self.lag_ns) | (new_ns + self.lead_ns > self.end_ns)
        if self.is_cyclic:
            return is_at_end
        return is_at_end & (_latest(old_ns, new_ns + self.lead_ns) < new_ns - self.lag_ns)


def missing(
    name: str, old_ns: Times, new_ns: Times, reach: Reach, evidence: Evidence
) -> Violations:
    # At the very start, a recorded reply may answer a request from before the window.
    is_due = (old_ns >= max(reach.from_ns, reach.lag_ns)) & (old_ns + reach.lag_ns <= reach.end_ns)
    old_ns = old_ns[is_due]
    next_ns = np.r_[new_ns, _FAR_NS][np.searchsorted(new_ns, old_ns - reach.lead_ns)]
    is_missing = next_ns > old_ns + reach.lag_ns
    old_ns, next_ns = old_ns[is_missing], np.minimum(next_ns[is_missing], reach.end_ns + 1)
    text = (
        f"the recording has {name}, and the ECU did not send it within "
        f"{milliseconds(reach.lead_ns)} before or {milliseconds(reach.lag_ns)} after"
    )
    return Violations(old_ns, _excused(old_ns, next_ns, reach, evidence), lambda _: text)


def unexpected(
    name: str, old_ns: Times, new_ns: Times, reach: Reach, evidence: Evidence
) -> Violations:
    new_ns = new_ns[reach.is_judged(new_ns) & ~reach.is_cut(new_ns, old_ns)]
    latest_ns = _latest(old_ns, new_ns + reach.lead_ns)
    is_extra = latest_ns < new_ns - reach.lag_ns
    new_ns, latest_ns = new_ns[is_extra], latest_ns[is_extra]
    text = (
        f"the ECU sent {name}, and the recording does not have it within "
        f"{milliseconds(reach.lag_ns)} before or {milliseconds(reach.lead_ns)} after"
    )
    return Violations(new_ns, _excused(latest_ns, new_ns, reach, evidence), lambda _: text)


def count_differs(name: str, old: int, new: int, evidence: Evidence) -> Violations:
    """Half or twice the rate leaves no frame without a neighbour, so it shows only here."""
    is_off = abs(new - old) > _COUNT_SHARE * old + _COUNT_SLACK or (old > 0 and not new)
    time_ns = np.full(int(is_off and evidence.is_complete), evidence.end_ns)
    health = evidence.health
    # The share of the run in which the rig was held up could have cost that share of frames.
    held_share = health.stalls.overlap_ns(0 * time_ns, time_ns) / max(evidence.end_ns, 1)
    excused = (abs(new - old) <= (_COUNT_SHARE + held_share) * old + _COUNT_SLACK) & (new > 0)
    text = f"the ECU had sent {new} frame(s) of {name}, and the recording has {old}"
    return Violations(time_ns, excused | (health.lost > 0), lambda _: text)


def _latest(time_ns: Times, until_ns: Times) -> Times:
    return np.asarray(np.r_[-_FAR_NS, time_ns][np.searchsorted(time_ns, until_ns, side="right")])


def _excused(old_ns: Times, new_ns: Times, reach: Reach, evidence: Evidence) -> Mask:
    health = evidence.health
    is_delayed = health.could_delay(old_ns, new_ns, new_ns - old_ns - reach.lag_ns)
    return is_delayed | health.could_disturb(np.where(old_ns < 0, new_ns, old_ns))
