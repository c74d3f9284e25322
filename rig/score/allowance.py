"""Which samples outside a band count, once the allowed share and stretch are taken off."""

from dataclasses import dataclass

import numpy as np

from rig.frames import Floats, Mask, Times, to_ns
from rig.scenario.check_specs import BandSpec
from rig.score.finding import Plot, Violations, amount
from rig.score.odometer import Odometer

_LEAST_M = 1e-6
"""What a sample at a standstill weighs, so that it counts where nothing may be outside."""


@dataclass(frozen=True)
class Comparison:
    plot: Plot
    excused: Mask
    odometer: Odometer | None = None
    """Where the check is scored over distance."""

    def weights(self, end_ns: int) -> Floats:
        """Of each sample: 1, or the metres up to the next."""
        if self.odometer is None:
            return np.ones(len(self.excused))
        return np.diff(self.odometer.distance_m(np.r_[self.plot.time_ns, end_ns])).clip(_LEAST_M)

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
            row, place = indices[i], ""
            if self.odometer and self.odometer.is_whole:
                place = f"after {self.odometer.distance_m(plot.time_ns[row]):.0f} m, "
            return (
                f"{place}{plot.name} was {amount(plot.lines['ECU'][row], plot.unit)}; expected "
                f"{amount(plot.lines['reference'][row], plot.unit)}, in the band of "
                f"{low[row]:.6g} to {amount(high[row], plot.unit)}"
            )

        excused = self.excused if excused is None else excused
        return Violations(plot.time_ns[rows], excused[rows], describe, allowed=allowed)


def against_allowance(
    comparisons: list[Comparison],
    spec: BandSpec,
    end_ns: int,
    duration_ns: int,
    stretch_m: float | None = None,
) -> list[Violations]:
    share, stretch_s, from_ns = spec.allowed_share, spec.allowed_stretch_s, to_ns(spec.from_s)
    weighed = [(comparison, comparison.weights(end_ns)) for comparison in comparisons]
    count = sum(weights.sum() for _, weights in weighed)
    if share is not None:
        # A run that was cut short has only failed if the whole run could not have made it up.
        whole_ns = duration_ns - from_ns
        allowed_count = share * count * max(whole_ns / max(end_ns - from_ns, 1), 1)
    else:
        allowed_count = 0 if stretch_s is None and stretch_m is None else np.inf
    is_over = sum(weights[c.outside].sum() for c, weights in weighed) > allowed_count
    is_surely_over = sum(own[c.outside & ~c.excused].sum() for c, own in weighed) > allowed_count
    violations = []
    for comparison, weights in weighed:
        outside, time_ns = comparison.outside, comparison.plot.time_ns
        counted, blamed = outside & is_over, outside & ~comparison.excused & is_surely_over
        sure = outside & ~comparison.excused
        if stretch_s is not None:
            counted |= _in_long_stretch(np.r_[time_ns, end_ns], outside, to_ns(stretch_s))
            blamed |= _in_long_stretch(np.r_[time_ns, end_ns], sure, to_ns(stretch_s))
        if stretch_m is not None:
            counted |= _in_long_stretch(np.r_[0, weights.cumsum()], outside, stretch_m)
            blamed |= _in_long_stretch(np.r_[0, weights.cumsum()], sure, stretch_m)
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


def _in_long_stretch(places: Times | Floats, outside: Mask, limit: float) -> Mask:
    """A stretch lasts from its first sample to the next that is inside, or to the run's end."""
    edges = np.flatnonzero(np.diff(np.r_[False, outside, False]))
    first, past_last = edges[::2], edges[1::2]
    is_long = places[past_last] - places[first] > limit
    rows = np.zeros(len(outside), dtype=bool)
    rows[outside] = np.repeat(is_long, past_last - first)
    return rows
