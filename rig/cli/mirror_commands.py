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


@commands.command()
def dashboards(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    up: Annotated[bool, typer.Option("--up", help="Also start them, with Docker Compose.")] = False,
) -> None:
    """Write Grafana's dashboards, and a compose file for InfluxDB, Grafana and Mosquitto."""
    from rig.cli.mirror_stack import start_stack, write_stack

    write_stack(folder)
    if up:
        start_stack(folder)
