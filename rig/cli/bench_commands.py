"""The commands that look after a bench."""

import typer

commands = typer.Typer()
