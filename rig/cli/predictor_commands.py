"""The commands that work on predictors alone."""

from typing import Annotated

import typer

from rig.cli.options import AsJson, Columns, Units, named_values

commands = typer.Typer()

Predictor = Annotated[
    str, typer.Argument(metavar="PREDICTOR", help="A name from 'rig list', or file.py:Class.")
]
Quantity = Annotated[str, typer.Option(metavar="speed|grade", help="What to forecast.")]


@commands.command()
def predict(
    predictor: Predictor,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A trip, or a bundled cycle.")],
    quantity: Quantity = "speed",
    column: Columns = None,
    unit: Units = None,
) -> None:
    """Print a ten-second forecast for every second of a trip, as CSV."""
    from rig.cli.forecasts import Task, print_forecasts

    print_forecasts(
        predictor, file, Task(quantity, named_values("column", column), named_values("unit", unit))
    )


@commands.command()
def evaluate(
    predictor: Predictor,
    data: Annotated[list[str], typer.Argument(metavar="DATA...", help="Trips, folders or cycles.")],
    quantity: Quantity = "speed",
    join: Annotated[bool, typer.Option("--join", help="Drive the trips end to end.")] = False,
    from_s: Annotated[
        int, typer.Option("--from", metavar="S", min=0, help="Judge forecasts from this second.")
    ] = 0,
    column: Columns = None,
    unit: Units = None,
    as_json: AsJson = False,
) -> None:
    """Measure a predictor's error, beside the baselines."""
    from rig.cli.forecasts import Task, print_evaluation

    task = Task(quantity, named_values("column", column), named_values("unit", unit))
    print_evaluation(predictor, data, task, join=join, from_s=from_s, as_json=as_json)
