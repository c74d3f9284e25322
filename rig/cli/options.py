"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from rig.errors import InputError, shown

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Bench = Annotated[
    str | None, typer.Option(metavar="NAME|FILE", help="Run on this bench, on the real clock.")
]
Clock = Annotated[
    str | None, typer.Option(metavar="virtual|real", help="Virtual, unless there is a bench.")
]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Stop after this many seconds.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where run folders go.")]
Influx = Annotated[str | None, typer.Option(metavar="URL", help="Mirror the run to InfluxDB.")]
Mqtt = Annotated[str | None, typer.Option(metavar="URL", help="Publish the run to this broker.")]
Tags = Annotated[
    list[str] | None, typer.Option("--tag", metavar="TAG", help="Only scenarios with this tag.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="CHANNEL=HEADER", help="Name a column: speed=v_veh."),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="CHANNEL=UNIT", help="Give a column's unit: speed=km/h."),
]


def named_values(flag: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        channel, _, value = (part.strip() for part in text.partition("="))
        if not channel or not value:
            raise InputError(f"--{flag} {shown(text)}: write it as CHANNEL={flag.upper()}")
        pairs[channel] = value
    return pairs
