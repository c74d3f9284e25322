"""Which samples outside a band count, once the allowed share and stretch are taken off."""

from dataclasses import dataclass

import numpy as np

from rig.frames import Mask, Times, to_ns
from rig.scenario.check_specs import BandSpec
from rig.score.finding import Plot, Violations, amount


@dataclass(frozen=True)
class Comparison:
    plot: Plot
    excused: Mask

    @property
    def outside(self) -> Mask:
        """Apart from NaN, which no allowance covers."""
        return self.plot.outside & np.isfinite(self.plot.lines["ECU"])

    def violations(
        self, rows: Mask, *, excused: Mask | None = None, allowed: bool = False
    ) -> Violations:
        plot, indices = self.plot, np.flatnonzero(rows)
        low, high = np.asarray(plot.low), np.asarray(plot.high)

        def describe(i: int) -> str:
            row = indices[i]
            return (
                f"{plot.name} was {amount(plot.lines['ECU'][row], plot.unit)}; expected "
                f"{amount(plot.lines['reference'][row], plot.unit)}, in the band of "
                f"{low[row]:.6g} to {amount(high[row], plot.unit)}"
            )

        excused = self.excused if excused is None else excused
        return Violations(plot.time_ns[rows], excused[rows], describe, allowed=allowed)


def against_allowance(
    comparisons: list[Comparison], spec: BandSpec, end_ns: int, duration_ns: int
) -> list[Violations]:
    share, stretch_s, from_ns = spec.allowed_share, spec.allowed_stretch_s, to_ns(spec.from_s)
    count = sum(len(comparison.excused) for comparison in comparisons)
    if share is not None:
        # A run that was cut short has only failed if the whole run could not have made it up.
        whole_ns = duration_ns - from_ns
        allowed_count = share * count * max(whole_ns / max(end_ns - from_ns, 1), 1)
    else:
        allowed_count = 0 if stretch_s is None else count
    is_over = sum(c.outside.sum() for c in comparisons) > allowed_count
    is_surely_over = sum((c.outside & ~c.excused).sum() for c in comparisons) > allowed_count
    violations = []
    for comparison in comparisons:
        outside, time_ns = comparison.outside, comparison.plot.time_ns
        counted, blamed = outside & is_over, outside & ~comparison.excused & is_surely_over
        if stretch_s is not None:
            counted |= _in_long_stretch(time_ns, outside, end_ns, to_ns(stretch_s))
            sure = outside & ~comparison.excused
            blamed |= _in_long_stretch(time_ns, sure, end_ns, to_ns(stretch_s))
        if spec.allowed_error is not None:
            plot = comparison.plot
            excess = np.maximum(plot.low - plot.lines["ECU"], plot.lines["ECU"] - plot.high)
            is_gross = outside & (excess > spec.allowed_error)
            counted |= is_gross
            blamed |= is_gross & ~comparison.excused
        violations += [
            comparison.violations(counted, excused=~blamed),
            comparison.violations(outside & ~counted, allowed=True),
            comparison.violations(comparison.plot.outside & ~outside),
        ]
    return violations


def _in_long_stretch(time_ns: Times, outside: Mask, end_ns: int, limit_ns: int) -> Mask:
    """A stretch lasts from its first sample to the next that is inside, or to the run's end."""
    edges = np.flatnonzero(np.diff(np.r_[False, outside, False]))
    first, past_last = edges[::2], edges[1::2]
    times_ns = np.r_[time_ns, end_ns]
    is_long = times_ns[past_last] - times_ns[first] > limit_ns
    rows = np.zeros(len(outside), dtype=bool)
    rows[outside] = np.repeat(is_long, past_last - first)
    return rows
