"""`rig agent` and `rig submit`."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli.options import AsJson, Influx, Out
from rig.errors import EXIT_STATUS, InputError

commands = typer.Typer()


@commands.command()
def agent(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The scenarios, sources and builds jobs may use.")
    ],
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="The broker; by default the bench's.")
    ] = None,
    bench: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Where every job runs.")
    ] = None,
    influx: Influx = None,
    out: Out = Path("runs"),
) -> None:
    """Serve a bench: run the jobs that come over MQTT, one at a time."""
    from rig.agent.service import serve
    from rig.agent.station import read_station

    serve(folder, out, read_station(bench, mqtt, influx))


@commands.command()
def submit(
    scenarios: Annotated[
        list[str],
        typer.Argument(metavar="SCENARIO...", help="Files or folders in the agent's folder."),
    ],
    mqtt: Annotated[str, typer.Option(metavar="URL", help="The broker.")],
    bench: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name of the agent's bench.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="FILE", help="A trip in the agent's folder.")
    ] = None,
    ecu: Annotated[
        str | None, typer.Option(metavar="BUILD", help="Emulated, or in the agent's folder.")
    ] = None,
    clock: Annotated[str | None, typer.Option(metavar="virtual|real", help="Which clock.")] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Stop each run after this many seconds.")
    ] = None,
    job: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Of the job; by default a new one.")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="Abort the job after this many seconds.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Send a job to 'rig agent', and wait for its verdict."""
    import uuid

    from rig.agent.request import check_job_id, make_request
    from rig.agent.submit import Submission
    from rig.cli.output import warn
    from rig.mirrors.mqtt.broker import read_broker
    from rig.report.terminal import print_summary

    def show(result: dict[str, Any]) -> None:
        warn(result["warnings"])
        if as_json:
            print(json.dumps(result), flush=True)
        else:
            print_summary(result)

    if timeout is not None and not timeout > 0:
        raise InputError(f"--timeout is {timeout:g}; give a number of seconds above 0")
    job = uuid.uuid4().hex if job is None else job
    check_job_id(job)
    fields = {"source": source, "ecu": ecu, "clock": clock, "duration_s": duration}
    request = make_request({"scenarios": scenarios, **fields})
    status = Submission(read_broker(mqtt), bench, job, request).wait(timeout or math.inf, show)
    if status.get("cause"):
        kind = "error" if status["verdict"] == "error" else "warning"
        print(f"{kind}: job {job}: {status['cause']}", file=sys.stderr)
    raise typer.Exit(EXIT_STATUS[status["verdict"]])
