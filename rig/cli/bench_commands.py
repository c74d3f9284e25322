"""The commands that look after a bench."""

from typing import Annotated

import typer

from rig.cli.options import AsJson, Duration

commands = typer.Typer()


@commands.command()
def ecu(
    interface: Annotated[str, typer.Option(metavar="NAME", help="Of python-can: socketcan, ...")],
    channel: Annotated[str, typer.Option(metavar="NAME", help="Such as can1 or PCAN_USBBUS2.")],
    build: Annotated[
        str, typer.Argument(metavar="BUILD", help="From 'rig list'; or a library or file.py:Class.")
    ] = "nominal",
    bitrate: Annotated[int, typer.Option(metavar="BIT/S")] = 500_000,
    data_bitrate: Annotated[
        int | None, typer.Option(metavar="BIT/S", help="Makes it a CAN FD bus.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A further argument for the interface."),
    ] = None,
    dbc: Annotated[str, typer.Option(metavar="NAME|FILE")] = "pems",
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    duration: Duration = None,
    restart_after: Annotated[
        float | None,
        typer.Option(metavar="S", help="Start afresh whenever the bus falls quiet for so long."),
    ] = None,
) -> None:
    """Run an emulated ECU alone on a CAN bus, until Ctrl-C."""
    from rig.cli.lone_ecu import adapter_from_flags, serve_ecu

    adapter = adapter_from_flags(interface, channel, bitrate, data_bitrate, option or [])
    raise typer.Exit(serve_ecu(build, adapter, dbc, seed, duration, restart_after))


@commands.command()
def doctor(
    bench: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Bring this bench up, and measure it.")
    ] = None,
    ecu: Annotated[
        str | None, typer.Option(metavar="BUILD", help="Load this build on the bench first.")
    ] = None,
    duration: Annotated[float, typer.Option(metavar="S", help="How long to measure.")] = 3,
    as_json: AsJson = False,
) -> None:
    """Find CAN adapters, and say which deadlines this host and bench can judge."""
    from rig.cli.doctor import run_doctor

    run_doctor(bench, ecu, duration, as_json)
