"""`rig export`."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.output import warn

commands = typer.Typer()


@commands.command()
def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    to: Annotated[
        Path, typer.Option(metavar="FILE", help="Ends in .log, .asc, .blf, .mf4, .csv or .parquet.")
    ],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it is there.")] = False,
) -> None:
    """Write a run's frames for CANalyzer, SavvyCAN, asammdf and others."""
    from rig.export.files import export_run

    traffic = export_run(run, to, replace=force)
    warn(traffic.warnings)
    print(f"{to}: {traffic.frames:,} frames")
