"""The summary table and the progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from rig.record.manifest import AS_FOUND

_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow", "error": "magenta"}


def console(*, stderr: bool = False) -> Console:
    """Brackets and colons in users' names are text, not markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def progress_bar(name: str, total: float, unit: str = "s") -> Iterator[Callable[[float], None]]:
    screen = console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:.0f} of {task.total:.0f} " + unit),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns,
        console=screen,
        transient=True,
        refresh_per_second=5,
        disable=not screen.is_terminal,
    ) as progress:
        task = progress.add_task(name, total=total)
        yield lambda done: progress.update(task, completed=done)


def print_summary(result: dict[str, Any]) -> None:
    screen = console()
    table = Table("Check", "Verdict", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Samples", "Violations", "First at"):
        table.add_column(heading, justify="right")
    for check in result["checks"]:
        first_s = check["first_violation_s"]
        table.add_row(
            check["name"],
            _verdict(check["verdict"]),
            f"{check['samples']:,}",
            f"{check['violations']:,}",
            "" if first_s is None else f"{first_s:.3f} s",
        )
    screen.print(table)
    lines: list[str | Text] = [
        f"{check['name']}: {check['message']}"
        for check in result["checks"]
        if check["verdict"] != "pass" or check["violations"] or check["kind"] == "deadline"
    ]
    if faults := result["faults"]:
        lines.append(f"Injected faults: {', '.join(fault['name'] for fault in faults)}")
    frames, lateness = result["frames"], result["lateness_us"]
    lines += [f"ECU identity: {result['ecu_identity']}"] * bool(result["ecu_identity"])
    if result.get("accepted"):
        lines.append(f"Accepted as the baseline: {result['accepted']}")
    where = f"bench {result['bench']}" if result["bench"] else f"{result['clock']} clock"
    build = "the ECU as found" if result["ecu"] == AS_FOUND else result["ecu"]
    lines += [
        "Frames: " + ", ".join(f"{count:,} {name}" for name, count in frames.items()),
        f"Rig lateness: p50 {lateness['p50']:g} us, p99 {lateness['p99']:g} us, "
        f"max {lateness['max']:g} us",
        f"Report: {result['report']}" if result["report"] else f"Run: {result['path']}",
        Text.assemble(
            _verdict(result["verdict"]),
            f" {result['scenario']} against {build}, {result['duration_s']:g} s on the {where}"
            + (f": {result['cause']}" if result["cause"] else ""),
        ),
    ]
    for line in lines:
        screen.print(line, soft_wrap=True)


def _verdict(verdict: str) -> Text:
    return Text(verdict.upper(), style=f"bold {_COLOURS[verdict]}")
