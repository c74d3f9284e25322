"""The commands of the InfluxDB mirror and its dashboards."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import AsJson

commands = typer.Typer()


@commands.command()
def sync(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Run folders, or folders of them.")
    ],
    influx: Annotated[
        str | None, typer.Option(metavar="URL", help="The server. By default INFLUX_URL.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Send InfluxDB what it lacks of stored runs, and compare the counts."""
    from rig.cli.mirror_sync import sync_all

    raise typer.Exit(sync_all(runs, influx, as_json))
