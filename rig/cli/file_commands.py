"""The commands that read and write users' files."""

import typer

commands = typer.Typer()
