"""A comparison in words, for the terminal and the pages."""

from rich import box
from rich.table import Table

from rig.compare.pair import Fields
from rig.report.terminal import console
from rig.score.finding import amount

_MAX_SIGNALS = 8


def difference(signal: Fields) -> str:
    old, new = (
        "absent or not a number" if signal[side] is None else amount(signal[side], signal["unit"])
        for side in ("old", "new")
    )
    largest = signal["max_difference"]
    return (
        f"was {old}, is {new}; {signal['differing']:,} of {signal['samples']:,} samples differ"
        + (f", by up to {amount(largest, signal['unit'])}" if largest else "")
    )


def latency_cells(entry: Fields) -> list[str]:
    def cell(key: str) -> str:
        old, new, change = (entry[side][key] for side in ("old", "new", "change"))
        if change is None:
            return " -> ".join("none" if own is None else f"{own:.2f}" for own in (old, new))
        return f"{old:.2f} -> {new:.2f} ({change:+.2f})" if change else f"{new:.2f}"

    return [cell(key) for key in entry["change"]]


def print_pair(pair: Fields, *, is_brief: bool) -> None:
    """Brief leaves out the details of a pair in which nothing changed."""
    screen = console()
    old, new = (
        pair[side] and f"{pair[side]['ecu']} {pair[side]['verdict']}" for side in ("old", "new")
    )
    lines = []
    if old and new and not (is_brief and pair["change"] == "same"):
        checks = Table("Check", "Old", "New", "Violations", box=box.SIMPLE_HEAD, pad_edge=False)
        changed = [check for check in pair["checks"] if check["changed"]]
        for check in changed:
            counts = (check[f"{side}_violations"] or 0 for side in ("old", "new"))
            verdicts = ((check[side] or "none").upper() for side in ("old", "new"))
            checks.add_row(check["name"], *verdicts, " -> ".join(f"{own:,}" for own in counts))
        latency = Table("Latency, ms", "p50", "p99", "max", box=box.SIMPLE_HEAD, pad_edge=False)
        for entry in pair["latency"]:
            latency.add_row(entry["check"], *latency_cells(entry))
        screen.print(*(table for table in (checks, latency) if table.row_count))
        signals = pair["signals"]
        lines += [
            f"{s['name']} at {s['first_s']:.3f} s: {difference(s)}" for s in signals[:_MAX_SIGNALS]
        ]
        parted = f"; {len(signals)} of {pair['signals_compared']} signals part"
        lines.append(
            f"{len(changed)} of {len(pair['checks'])} checks changed"
            + parted * ("summary" not in pair["new"])
            + (f", first at {signals[0]['first_s']:.3f} s" if signals else "")
        )
    if pair["stimulus_differs_s"] is not None:
        lines.append(f"The stimulus differs too, from {pair['stimulus_differs_s']:.1f} s")
    lines += [f"Page: {pair['report']}"] * bool(pair["report"])
    lines.append(
        f"{pair['change'].upper()} {pair['scenario']}: {old or 'no run'} -> {new or 'no run'}"
    )
    for line in lines:
        screen.print(line, soft_wrap=True)
