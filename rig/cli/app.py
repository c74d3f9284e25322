"""Commands and options. Each imports its work late, so that `rig --help` is quick."""

from pathlib import Path
from typing import Annotated

import typer

import rig
from rig.errors import InputError, shown

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit status: 0 pass, 1 the ECU failed, 2 bad input or a rig error, 3 inconclusive.",
)

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="CHANNEL=HEADER", help="Name a column: speed=v_veh."),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="CHANNEL=UNIT", help="Give a column's unit: speed=km/h."),
]
Predictor = Annotated[
    str, typer.Argument(metavar="PREDICTOR", help="A name from 'rig list', or file.py:Class.")
]
Quantity = Annotated[str, typer.Option(metavar="speed|grade", help="What to forecast.")]


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"hilrig {rig.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Replay drives to a CAN ECU, and score its replies. Start with 'rig run udds'."""


@app.command()
def run(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Files, folders or bundled names.")
    ],
    source: Annotated[
        str | None, typer.Option(metavar="FILE", help="Replay this trip instead.")
    ] = None,
    ecu: Annotated[
        str, typer.Option(metavar="BUILD", help="A build from 'rig list', or file.py:Class.")
    ] = "nominal",
    clock: Annotated[str, typer.Option(metavar="virtual|real", help="Which clock.")] = "virtual",
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this many seconds.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where run folders go.")] = Path("runs"),
    column: Columns = None,
    unit: Units = None,
    as_json: AsJson = False,
) -> None:
    """Play scenarios to an ECU, and give a verdict on each."""
    from rig.cli.runs import run_all
    from rig.runner import Options

    options = Options(source, ecu, clock, duration, _pairs("column", column), _pairs("unit", unit))
    raise typer.Exit(run_all(scenarios, options, out, as_json))


@app.command()
def score(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or a folder of them.")],
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="Use this scenario's checks instead.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score a stored run again, without the ECU."""
    from rig.cli.runs import score_all

    raise typer.Exit(score_all(run, scenario, as_json))


@app.command()
def predict(
    predictor: Predictor,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A trip, or a bundled cycle.")],
    quantity: Quantity = "speed",
    column: Columns = None,
    unit: Units = None,
) -> None:
    """Print a ten-second forecast for every second of a trip, as CSV."""
    from rig.cli.forecasts import Task, print_forecasts

    print_forecasts(predictor, file, Task(quantity, _pairs("column", column), _pairs("unit", unit)))


@app.command()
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

    task = Task(quantity, _pairs("column", column), _pairs("unit", unit))
    print_evaluation(predictor, data, task, join=join, from_s=from_s, as_json=as_json)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a starter suite."""
    from rig.cli.catalogue import write_starter_suite

    write_starter_suite(folder)


@app.command("list")
def list_bundled() -> None:
    """Show the bundled scenarios, ECU builds and predictors."""
    from rig.cli.catalogue import print_catalogue

    print_catalogue()


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        channel, _, value = (part.strip() for part in text.partition("="))
        if not channel or not value:
            raise InputError(f"--{flag} {shown(text)}: write it as CHANNEL={flag.upper()}")
        pairs[channel] = value
    return pairs
