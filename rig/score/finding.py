"""What a check found, and how that becomes one of the four verdicts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from rig.frames import NS_PER_S, Floats, Mask, Times

Verdict = Literal["pass", "inconclusive", "fail", "error"]

SEVERITY: tuple[Verdict, ...] = ("pass", "inconclusive", "fail", "error")


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=SEVERITY.index)


@dataclass(frozen=True)
class Violations:
    """Violations of one kind."""

    time_ns: Times
    excused: Mask
    """Where the rig's own lateness or loss could be the cause."""
    describe: Callable[[int], str]
    until_ns: Times | None = None
    """For violations that last, such as a silence."""
    allowed: bool = False
    """The check's allowance covers them."""


@dataclass(frozen=True)
class Plot:
    name: str
    unit: str
    time_ns: Times
    lines: dict[str, Floats]
    """The ECU's first."""
    low: Floats | float
    high: Floats | float
    outside: Mask
    shows_difference: bool = False


@dataclass
class Finding:
    samples: int
    summary: str
    violations: list[Violations]
    metrics: dict[str, Any] = field(default_factory=dict)
    plots: list[Plot] = field(default_factory=list)
    undecided: tuple[Verdict, str] | None = None
    """Set when the check could not do its work."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    message: str
    first_violation_s: float | None


def judge(finding: Finding, *, is_complete: bool, is_rig_sound: bool) -> Judgement:
    counted = [group for group in finding.violations if not group.allowed]
    if first := _first(counted, only_blamed=True):
        return Judgement("fail", f"{first[1]}. {finding.summary}", first[0])
    if finding.undecided:
        return Judgement(*finding.undecided, None)
    if first := _first(counted, only_blamed=False):
        message = f"{first[1]}, but the rig's own lateness or loss could explain it"
        return Judgement("inconclusive", f"{message}. {finding.summary}", first[0])
    allowed = _first(finding.violations, only_blamed=False)
    allowed_s = allowed[0] if allowed else None
    if not is_complete:
        return Judgement(
            "inconclusive", "The run ended early; nothing failed until then", allowed_s
        )
    if not finding.samples:
        verdict: Verdict = "fail" if is_rig_sound else "inconclusive"
        return Judgement(verdict, "There was no sample to judge, and silence is not a pass", None)
    note = ". The check's allowance covers them" if allowed else ""
    return Judgement("pass", finding.summary + note, allowed_s)


def _first(groups: list[Violations], only_blamed: bool) -> tuple[float, str] | None:
    earliest = []
    for group in groups:
        indices = np.flatnonzero(~group.excused) if only_blamed else np.arange(len(group.time_ns))
        if len(indices):
            index = int(indices[np.argmin(group.time_ns[indices])])
            earliest.append((int(group.time_ns[index]), group, index))
    if not earliest:
        return None
    time_ns, group, index = min(earliest, key=lambda entry: entry[0])
    time_s = round(time_ns / NS_PER_S, 6)
    return time_s, f"At {time_s:.3f} s, {group.describe(index)}"


def amount(value: float, unit: str) -> str:
    return f"{value:.6g} {unit}".rstrip()


def milliseconds(duration_ns: float) -> str:
    return f"{round(duration_ns / 1e6, 2):g} ms"


def percentiles_ms(duration_ns: Times) -> dict[str, float | None]:
    """By nearest rank."""
    names = ("p50", "p99", "max")
    if not len(duration_ns):
        return dict.fromkeys(names)
    figures_ns = np.percentile(duration_ns, [50, 99, 100], method="inverted_cdf").tolist()
    return {name: value / 1e6 for name, value in zip(names, figures_ns, strict=True)}
