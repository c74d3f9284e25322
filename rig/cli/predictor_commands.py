"""The commands that work on predictors alone."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.families import family_of
from rig.cli.families.requests import Evaluation, Prediction, Reading, Training, predictor_options
from rig.cli.file_commands import Dbc, Mapped
from rig.cli.options import AsJson, Columns, Units, named_values
from rig.errors import InputError

commands = typer.Typer()

Predictor = Annotated[
    str, typer.Argument(metavar="PREDICTOR", help="A name from 'rig list', or file.py:Class.")
]
Data = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Trips, logs, folders or cycles.")
]
Quantity = Annotated[str, typer.Option(metavar="speed|grade", help="What to forecast.")]
ModelFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A model from 'rig train', not the shipped one.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="An option of the predictor: paths=100."),
]


@commands.command()
def predict(
    predictor: Predictor,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A trip, a CAN log or a cycle.")],
    model: ModelFile = None,
    option: Settings = None,
    interval: Annotated[
        bool, typer.Option("--interval", help="Add the bounds of the interval.")
    ] = False,
    quantity: Quantity = "speed",
    column: Columns = None,
    unit: Units = None,
    dbc: Dbc = None,
    mapping: Mapped = None,
) -> None:
    """Print a predictor's forecasts for a trip, a fleet or traffic counts, as CSV."""
    reading = _reading(quantity, column, unit, dbc, mapping)
    request = Prediction(predictor, predictor_options(model, option), file, reading, interval)
    family_of(predictor).predict(request)


@commands.command()
def train(
    predictor: Annotated[
        str,
        typer.Argument(metavar="PREDICTOR", help="A name from 'rig list' that has a model."),
    ],
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .npz file to write.")],
    quantity: Quantity = "speed",
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="One seed, one model.")
    ] = 0,
    epochs: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10_000, help="Passes over the data.")
    ] = None,
    combiner_data: Annotated[
        list[str] | None,
        typer.Option(metavar="DATA", help="fusion: train NN2 on this, not the last 40% of DATA."),
    ] = None,
    no_genetic: Annotated[
        bool, typer.Option("--no-genetic", help="fusion: start from random weights.")
    ] = False,
    option: Settings = None,
    add_to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="route: add the runs to this model.")
    ] = None,
    header: Annotated[
        Path | None, typer.Option(metavar="FILE", help="route: also write the model as C.")
    ] = None,
    column: Columns = None,
    unit: Units = None,
    dbc: Dbc = None,
    mapping: Mapped = None,
) -> None:
    """Train a predictor's model on trips."""
    reading = _reading(quantity, column, unit, dbc, mapping)
    request = Training(
        predictor,
        data,
        out,
        reading,
        combiner_data or [],
        seed,
        epochs,
        not no_genetic,
        predictor_options(None, option),
        add_to,
        header,
    )
    family_of(predictor).train(request)


@commands.command()
def evaluate(
    predictor: Predictor,
    data: Data,
    model: ModelFile = None,
    option: Settings = None,
    against: Annotated[
        list[str] | None, typer.Option(metavar="PREDICTOR", help="A further baseline.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the results in an HTML file.")
    ] = None,
    quantity: Quantity = "speed",
    join: Annotated[bool, typer.Option("--join", help="Drive the trips end to end.")] = False,
    split_at_gaps: Annotated[
        bool, typer.Option("--split-at-gaps", help="Start a new trip after each gap of over 10 s.")
    ] = False,
    from_s: Annotated[
        int, typer.Option("--from", metavar="S", min=0, help="Judge forecasts from this second.")
    ] = 0,
    column: Columns = None,
    unit: Units = None,
    dbc: Dbc = None,
    mapping: Mapped = None,
    as_json: AsJson = False,
) -> None:
    """Measure a predictor's error, beside the baselines."""
    if plot and (plot.suffix.lower() not in (".html", ".htm") or not plot.parent.is_dir()):
        raise InputError(f"--plot {plot}: give a name that ends in .html, in a folder that exists")
    request = Evaluation(
        predictor,
        predictor_options(model, option),
        data,
        _reading(quantity, column, unit, dbc, mapping),
        against or [],
        join,
        split_at_gaps,
        from_s,
        plot,
        as_json,
    )
    family_of(predictor).evaluate(request)


def _reading(
    quantity: str, column: Columns, unit: Units, dbc: str | None, mapping: Mapped
) -> Reading:
    columns, units = named_values("column", column), named_values("unit", unit)
    return Reading(quantity, columns, units, dbc, named_values("map", mapping))
