"""The commands of the InfluxDB and MQTT mirrors."""

import typer

commands = typer.Typer()
