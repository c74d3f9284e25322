"""The commands that work on stored runs: `rig compare`, `rig index` and `rig shrink`."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import AsJson, Duration
from rig.cli.output import warn
from rig.errors import EXIT_STATUS, InputError

commands = typer.Typer()

Page = Annotated[Path | None, typer.Option(metavar="FILE", help="Where the page goes.")]


@commands.command()
def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="A run, or a folder of runs.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="A run, or a folder of runs.")],
    absolute: Annotated[
        float, typer.Option(metavar="X", help="Values this close are equal.")
    ] = 0.0,
    relative: Annotated[float, typer.Option(metavar="X", help="The same, as a fraction.")] = 0.0,
    lag: Annotated[
        float | None, typer.Option(metavar="S", help="A value may be this much early or late.")
    ] = None,
    to: Page = None,
    as_json: AsJson = False,
) -> None:
    """Show what changed between two builds. Exit status 1 if a check newly fails."""
    from rig.compare.command import Comparison
    from rig.compare.signals import Tolerance
    from rig.compare.text import print_pair
    from rig.score.finding import worst
    from rig.sources.trip import MAX_DURATION_S

    for flag, value in {"absolute": absolute, "relative": relative, "lag": lag or 0}.items():
        if not 0 <= value < (MAX_DURATION_S if flag == "lag" else math.inf):
            raise InputError(f"--{flag} is {value:g}; give 0 or more, and a lag under 7 days")
    comparison, verdicts = Comparison(old, new, Tolerance(absolute, relative, lag), to), []
    for pair in comparison.pairs():
        warn(f"{pair['scenario']}: {text}" for text in pair["warnings"])
        verdicts.append(pair["verdict"])
        if as_json:
            print(json.dumps(pair), flush=True)
        else:
            print_pair(pair, is_brief=comparison.is_of_folders)
    warn(comparison.warnings)
    if comparison.is_of_folders and comparison.page and not as_json:
        print(f"Overview: {comparison.page}")
    raise typer.Exit(EXIT_STATUS[worst(verdicts)])


@commands.command()
def index(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders of runs.")],
    to: Page = None,
) -> None:
    """Write a page of scenarios against builds, worst first."""
    from rig.report.index import INDEX_NAME, write_index

    target, warnings = (to or folders[0] / INDEX_NAME).absolute(), list[str]()
    write_index(folders, target, warnings)
    warn(warnings)
    print(f"Index: {target}")


@commands.command()
def shrink(
    failing: Annotated[
        str, typer.Argument(metavar="RUN|SCENARIO", help="A run that failed, or a scenario.")
    ],
    ecu: Annotated[
        str | None, typer.Option(metavar="BUILD", help="The one that fails. By default the run's.")
    ] = None,
    check: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the one that fails first.")
    ] = None,
    passes: Annotated[
        str | None, typer.Option(metavar="BUILD", help="A sound build, which must pass the window.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="FILE", help="Replay this trip instead.")
    ] = None,
    duration: Duration = None,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="The new scenario.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find a short window that still fails, and write it as a scenario."""
    from rig.cli import shrinking
    from rig.runner import Options

    options = Options(source, ecu, duration_s=duration)
    raise typer.Exit(shrinking.shrink(failing, options, check, passes, to, as_json))
