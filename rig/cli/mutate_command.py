"""`rig mutate`."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import AsJson, Tags
from rig.cli.output import prints_to_stderr

commands = typer.Typer()


@commands.command()
def mutate(
    suite: Annotated[
        list[str],
        typer.Argument(metavar="SUITE...", help="Folders, files, or a name such as regression."),
    ],
    ecu: Annotated[
        str | None,
        typer.Option(metavar="BUILD", help="From 'rig list'; or a library or file.py:Class."),
    ] = None,
    tag: Tags = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Only these defects, messages or mutants."),
    ] = None,
    skip: Annotated[list[str] | None, typer.Option(metavar="PATTERN", help="Not these.")] = None,
    every_scenario: Annotated[
        bool, typer.Option("--all", help="Go on after the first scenario that catches a mutant.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the run folders, with reports.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Lay defects over an ECU, and show which of them a suite catches."""
    from rig.mutate import command

    choices = command.Choices(ecu, tag or (), only or (), skip or (), every_scenario, out, as_json)
    raise typer.Exit(command.mutate(suite, choices, prints_to_stderr))
