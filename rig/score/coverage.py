"""Whether intervals hold the truth as often as they claim, in one run or over a campaign."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from rig.scenario.check_specs import IntervalSpec


@dataclass(frozen=True)
class Coverage:
    """Sums, so that those of many runs can be added."""

    outcomes: int = 0
    covered: int = 0
    total_error: float = 0.0
    total_truth: float = 0.0
    total_width: float = 0.0

    def plus(self, metrics: Mapping[str, Any]) -> "Coverage":
        return Coverage(*(getattr(self, f.name) + metrics.get(f.name, 0) for f in fields(self)))

    def metrics(self) -> dict[str, Any]:
        count = self.outcomes
        return {
            **asdict(self),
            "coverage": self.covered / count if count else None,
            "pmae": self.total_error / self.total_truth if self.total_truth else None,
            "width": self.total_width / count if count else None,
        }

    def summary(self, spec: IntervalSpec) -> str:
        text = f"{self.covered:,} of {self.outcomes:,} outcome(s) inside the interval"
        if self.total_truth:
            error = self.total_error / self.total_truth
            text += f" ({self.covered / self.outcomes:.1%}); mean error {error:.1%} of the truth"
        is_telling = Coverage(self.outcomes, self.outcomes // 2).problem(spec)
        return text + "; too few to say much about the share" * (not is_telling)

    def problem(self, spec: IntervalSpec) -> str | None:
        """An exact binomial test on each side, so that a few unlucky trips fail nothing."""
        from scipy.special import bdtr, bdtrc

        low, high = max(spec.level - spec.tolerance, 0), min(spec.level + spec.tolerance, 1)
        count, covered = self.outcomes, self.covered
        if not count:
            return None
        if bdtr(covered, count, low) < spec.significance:
            side = "narrow"
        elif covered and bdtrc(covered - 1, count, high) < spec.significance:
            side = "wide"
        else:
            return None
        return (
            f"the interval is too {side}: it held {covered / count:.1%} of {count:,} outcomes, "
            f"and chance does not explain that at {100 * low:g} to {100 * high:g}%"
        )

    def shortfall(self, spec: IntervalSpec) -> str | None:
        if self.outcomes >= spec.min_outcomes:
            return None
        return f"There were {self.outcomes:,} outcome(s), and {spec.min_outcomes:,} are needed"
