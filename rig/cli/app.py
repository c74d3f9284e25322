"""Commands and options. Each imports its work late, so that `rig --help` is quick."""

import os
from pathlib import Path
from typing import Annotated

import typer

import rig
from rig.cli import (
    agent_command,
    bench_commands,
    export_command,
    file_commands,
    fleet_command,
    mirror_commands,
    mutate_command,
    predictor_commands,
    suite_commands,
)
from rig.cli.options import (
    AsJson,
    Bench,
    Clock,
    Columns,
    Duration,
    Influx,
    Mqtt,
    Out,
    Tags,
    Units,
    named_values,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit status: 0 pass, 1 the ECU failed, 2 bad input or a rig error, 3 inconclusive.",
)

for module in (
    file_commands,
    export_command,
    bench_commands,
    mirror_commands,
    mutate_command,
    agent_command,
    predictor_commands,
    fleet_command,
    suite_commands,
):
    app.add_typer(module.commands)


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
        str | None,
        typer.Option(metavar="FILE|FOLDER", help="Replay this trip instead, or each of these."),
    ] = None,
    ecu: Annotated[
        str | None,
        typer.Option(
            metavar="BUILD", help="From 'rig list'; or a library, firmware or file.py:Class."
        ),
    ] = None,
    bench: Bench = None,
    clock: Clock = None,
    duration: Duration = None,
    out: Out = Path("runs"),
    influx: Influx = None,
    mqtt: Mqtt = None,
    column: Columns = None,
    unit: Units = None,
    tag: Tags = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Store each run that passes as its baseline.")
    ] = False,
    after: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Begin with what the ECU had learnt then.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1024, help="Make this many runs at once.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="URL", help="Make the runs on this Dask cluster.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Begin anew, though a stopped campaign could resume.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Play scenarios to an ECU, and give a verdict on each."""
    from rig.bundled import files
    from rig.cli.runs import run_all
    from rig.runner import Options

    columns, units = named_values("column", column), named_values("unit", unit)
    options = Options(
        source, ecu, clock, duration, columns, units, bench, influx, mqtt, accept, after=after
    )
    # A folder of results called udds does not hide the bundled cycle.
    is_campaign = os.path.isdir(source or "") and source not in files("cycle")  # noqa: PTH112
    if fresh and not is_campaign:
        raise typer.BadParameter("--fresh goes with a campaign: --source FOLDER")
    if not is_campaign and scheduler is None and (jobs or 1) == 1:
        raise typer.Exit(run_all(scenarios, options, out, as_json, tag or ()))
    from rig.cli.many_runs import Request, run_campaigns, run_suite

    request = Request(scenarios, tag or (), options, out, as_json, jobs, scheduler)
    status = run_campaigns(request, may_resume=not fresh) if is_campaign else run_suite(request)
    raise typer.Exit(status)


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
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    firmware: Annotated[
        bool, typer.Option("--firmware", help="Write the example ECU in C instead.")
    ] = False,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write this example instead: cruise.")
    ] = None,
) -> None:
    """Write a starter suite."""
    from rig.cli.catalogue import write_starter_suite
    from rig.cli.examples import write_example
    from rig.cli.firmware_kit import write_firmware

    if example is None:
        (write_firmware if firmware else write_starter_suite)(folder)
    elif firmware:
        raise typer.BadParameter("give --firmware or --example, not both")
    else:
        write_example(example, folder)


@app.command("list")
def list_bundled() -> None:
    """Show the bundled scenarios, ECU builds and predictors."""
    from rig.cli.catalogue import print_catalogue

    print_catalogue()
