"""Where the signals of two runs part."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rig import units
from rig.compare.side import Series, Side
from rig.frames import NS_PER_S, Floats, Mask, Times, to_ns
from rig.score.band import band
from rig.score.finding import Plot
from rig.score.recorded import LATENCY_NS

_FAR_NS = 2**60


@dataclass(frozen=True)
class Tolerance:
    absolute: float = 0.0
    relative: float = 0.0
    lag_s: float | None = None
    """By default none between two virtual runs, and else a cycle and 50 ms."""


@dataclass(frozen=True)
class Overlay:
    """Each new sample beside the nearest old one, and the old ones that the new run lacks."""

    message: str
    plot: Plot

    @property
    def first_ns(self) -> int | None:
        plot = self.plot
        return int(plot.time_ns[plot.outside.argmax()]) if plot.outside.any() else None

    def fields(self) -> dict[str, Any]:
        plot, row = self.plot, self.plot.outside.argmax()
        new, old = plot.lines.values()
        apart = np.abs(new - old)[plot.outside]
        apart = apart[np.isfinite(apart)]
        return {
            "name": plot.name,
            "unit": plot.unit,
            "first_s": round(int(plot.time_ns[row]) / NS_PER_S, 6),
            "old": _plain(old[row]),
            "new": _plain(new[row]),
            "samples": len(plot.time_ns),
            "differing": int(plot.outside.sum()),
            "max_difference": _plain(apart.max()) if len(apart) else None,
        }


def overlays(old: Side, new: Side, tolerance: Tolerance, notes: list[str]) -> Iterator[Overlay]:
    is_exact = old.manifest.clock == new.manifest.clock == "virtual"
    end_ns = min(old.end_ns, new.end_ns)
    left_out = []
    for name in new.fields | old.fields:
        before, after = old.series(name), new.series(name)
        if not is_exact and (before.is_bookkeeping or after.is_bookkeeping):
            left_out.append(name)
            continue
        if len(before.values) and len(after.values) and before.unit != after.unit:
            try:
                before = before._replace(
                    values=units.conversion(before.unit, after.unit)(before.values)
                )
            except ValueError:
                notes.append(f"{name} was in '{before.unit}', and is now in '{after.unit}'")
        cycle_ns = min(
            filter(None, map(_usual_interval_ns, (before.time_ns, after.time_ns))), default=0
        )
        lag_ns = 0 if is_exact else cycle_ns * (before.is_cyclic or after.is_cyclic) + LATENCY_NS
        lag_ns = lag_ns if tolerance.lag_s is None else to_ns(tolerance.lag_s)
        # Further than this from any sample of the other run, a sample has no counterpart.
        reach_ns = max(lag_ns, cycle_ns * 3 // 4 or LATENCY_NS)
        plot = _overlaid(name, before, after, _Rule(tolerance, lag_ns, reach_ns, end_ns))
        if len(plot.time_ns):
            yield Overlay(name.rpartition(".")[0], plot)
    if left_out:
        notes.append(f"counters and checksums are not compared: {', '.join(left_out[:20])}")


@dataclass(frozen=True)
class _Rule:
    tolerance: Tolerance
    lag_ns: int
    reach_ns: int
    end_ns: int

    def match(self, own: Series, other: Series) -> tuple[Floats, Floats, Floats, Mask, Mask]:
        """For each sample: the other's nearest, its band, whether it is apart, and if judged."""
        time_ns, tolerance = own.time_ns, self.tolerance
        other_ns, values = np.append(other.time_ns, _FAR_NS), np.append(other.values, np.nan)
        nearest = np.searchsorted(other_ns[:-1] + np.diff(other_ns) // 2, time_ns)
        if np.array_equal(time_ns, other.time_ns):
            nearest = np.arange(len(time_ns))  # several may have one time
        is_alone = np.abs(other_ns[nearest] - time_ns) > self.reach_ns
        paired = np.where(is_alone, np.nan, values[nearest])
        low = high = paired
        if self.lag_ns and len(other.time_ns):
            start_ns = np.minimum(time_ns - self.lag_ns, other_ns[nearest])
            until_ns = np.maximum(time_ns + self.lag_ns, other_ns[nearest])
            low, high = band(other.time_ns, other.values, start_ns, until_ns, 0, 0)
            is_usable = np.isfinite(low) & np.isfinite(high) & ~is_alone
            low, high = np.where(is_usable, low, paired), np.where(is_usable, high, paired)
        with np.errstate(invalid="ignore"):
            relative = max(tolerance.relative, 1e-12)  # for the rounding of another DBC's factor
            low = low - np.maximum(tolerance.absolute, relative * np.abs(low))
            high = high + np.maximum(tolerance.absolute, relative * np.abs(high))
        is_equal = (own.values == paired) | (np.isnan(own.values) & np.isnan(paired) & ~is_alone)
        is_apart = ~(is_equal | ((own.values >= low) & (own.values <= high)))
        # Near an end of the runs, the counterpart may lie beyond it.
        margin_ns = np.where(is_alone, self.reach_ns * bool(len(other.time_ns)), self.lag_ns)
        is_cut = (time_ns + margin_ns > self.end_ns) | (time_ns < self.lag_ns)
        return paired, low, high, is_apart, (time_ns <= self.end_ns) & ~(is_apart & is_cut)


def _overlaid(name: str, old: Series, new: Series, rule: _Rule) -> Plot:
    was, low, high, is_apart, is_judged = rule.match(new, old)
    now, _, _, is_lost, is_old_judged = rule.match(old, new)
    # An old sample that is off from a new one which is marked already would count twice.
    marked_ns = new.time_ns[is_apart & is_judged]
    first, last = (np.searchsorted(marked_ns, old.time_ns + s * rule.reach_ns) for s in (-1, 1))
    is_lost &= is_old_judged & ((first == last) | np.isnan(now))
    order = np.argsort(np.append(new.time_ns[is_judged], old.time_ns[is_lost]), kind="stable")

    def rows(of_new: Any, of_old: Any) -> Any:
        return np.append(of_new[is_judged], of_old[is_lost])[order]

    return Plot(
        name,
        new.unit if len(new.values) else old.unit,
        rows(new.time_ns, old.time_ns),
        {"new": rows(new.values, now), "old": rows(was, old.values)},
        rows(low, old.values),
        rows(high, old.values),
        rows(is_apart, is_lost),
        shows_difference=True,
    )


def _usual_interval_ns(time_ns: Times) -> int:
    """The mean too, since the pages of a multiplexed reply come in bursts."""
    steps_ns = np.diff(time_ns)
    return int(max(np.median(steps_ns), steps_ns.mean())) if len(steps_ns) else 0


def _plain(value: float) -> float | None:
    return float(f"{value:.12g}") if np.isfinite(value) else None
