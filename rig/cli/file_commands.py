"""The commands that read users' files."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import (
    AsJson,
    Bench,
    Clock,
    Columns,
    Duration,
    Influx,
    Mqtt,
    Out,
    Units,
    named_values,
)

commands = typer.Typer()

Dbc = Annotated[str | None, typer.Option(metavar="FILE", help="The DBC of the recorded bus.")]
Mapped = Annotated[
    list[str] | None,
    typer.Option("--map", metavar="CHANNEL=MESSAGE.SIGNAL", help="A signal of the DBC: speed=A.B."),
]
_IDS = "0x1A0, 0x100-0x1FF or a message's name"


@commands.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CAN log, a trip table or a DBC.")],
    dbc: Dbc = None,
    mapping: Mapped = None,
    column: Columns = None,
    unit: Units = None,
    as_json: AsJson = False,
) -> None:
    """Say what the rig understands of a file."""
    from rig.cli.inspection import describe, show

    columns, units = named_values("column", column), named_values("unit", unit)
    show(describe(file, dbc, named_values("map", mapping), columns, units), as_json)


@commands.command()
def replay(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="candump, ASC, BLF, TRC, MF4 or CSV.")],
    dbc: Dbc = None,
    ecu_node: Annotated[
        str | None, typer.Option(metavar="NODE", help="Hold back this DBC node's frames.")
    ] = None,
    hold_back: Annotated[
        list[str] | None, typer.Option(metavar="ID", help=f"Hold back these frames: {_IDS}.")
    ] = None,
    mapping: Mapped = None,
    unit: Units = None,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Take checks from here. With --map, udds by default."),
    ] = None,
    from_s: Annotated[
        float | None, typer.Option("--from", metavar="S", help="Start this far into the log.")
    ] = None,
    to_s: Annotated[
        float | None, typer.Option("--to", metavar="S", help="Stop this far into the log.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="2 plays twice as fast.")
    ] = None,
    loop: Annotated[int | None, typer.Option(metavar="N", help="Play it this many times.")] = None,
    ids: Annotated[
        list[str] | None, typer.Option("--id", metavar="ID", help=f"Play only these: {_IDS}.")
    ] = None,
    exclude_ids: Annotated[
        list[str] | None, typer.Option("--exclude-id", metavar="ID", help="Leave these out.")
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[=BUS]", help="Use only this channel, on that bus of the bench."),
    ] = None,
    ecu: Annotated[
        str | None, typer.Option(metavar="BUILD", help="As for 'rig run', or none.")
    ] = None,
    bench: Bench = None,
    clock: Clock = None,
    duration: Duration = None,
    out: Out = Path("runs"),
    influx: Influx = None,
    mqtt: Mqtt = None,
    as_json: AsJson = False,
) -> None:
    """Play a CAN log to an ECU: its own frames, or with --map its signals."""
    from rig.cli.replay import Replay, listed
    from rig.cli.runs import run_all
    from rig.runner import Options

    source = {
        "map": named_values("map", mapping) or None,
        "from_s": from_s,
        "to_s": to_s,
        "speed": speed,
        "loop": loop,
        "ids": listed(ids),
        "exclude_ids": listed(exclude_ids),
        "hold_back": listed(hold_back),
    }
    made = Replay(log, source, dbc, ecu_node, listed(channel) or [], scenario, ecu)
    build, units = ecu if bench else made.ecu, named_values("unit", unit)
    options = Options(None, build, clock, duration, {}, units, bench, influx, mqtt)
    raise typer.Exit(run_all([made.scenario], options, out, as_json))
