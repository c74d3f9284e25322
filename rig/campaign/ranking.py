"""How bad a trip's result is, beside the others of its campaign."""

from typing import Any

from rig.score.finding import SEVERITY


def badness(check: dict[str, Any]) -> tuple[int, float, float, float]:
    """Its verdict, share of violations, error where an interval missed, and largest deviation."""
    metrics = check["metrics"]
    has_miss = metrics.get("covered", 0) < metrics.get("outcomes", 0)
    return (
        SEVERITY.index(check["verdict"]),
        check["violations"] / max(check["samples"], 1),
        metrics["total_error"] if has_miss else 0.0,
        metrics.get("max_deviation") or 0.0,
    )


def worst_check(result: dict[str, Any]) -> dict[str, Any] | None:
    found: dict[str, Any] | None = max(result["checks"], key=badness, default=None)
    return found


def rank_of(result: dict[str, Any]) -> tuple[float, ...]:
    check = worst_check(result)
    return SEVERITY.index(result["verdict"]), *(badness(check)[1:] if check else (0, 0, 0))
