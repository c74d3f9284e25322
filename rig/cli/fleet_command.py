"""`rig make-fleet`."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command("make-fleet")
def make_fleet(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    vehicles: Annotated[int, typer.Option(metavar="N", min=1, max=10_000)] = 4,
    trips: Annotated[int, typer.Option(metavar="N", min=1, max=1_000_000, help="In all.")] = 120,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**32 - 1)] = 0,
    parquet: Annotated[bool, typer.Option("--parquet", help="Write Parquet, not CSV.")] = False,
) -> None:
    """Write the telematics files of a synthetic fleet of electric cars."""
    from rig.export.synthetic_fleet import write_fleet

    files = write_fleet(folder, vehicles, trips, seed, as_parquet=parquet)
    print(
        f"Wrote {trips:,} synthetic trips of {vehicles:,} vehicle(s): {files:,} files in {folder}"
    )
