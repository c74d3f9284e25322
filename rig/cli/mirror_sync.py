"""`rig sync`."""

import json
import sys
from pathlib import Path

from rig import discovery
from rig.cli import EXIT_STATUS
from rig.cli.output import warn
from rig.errors import InputError
from rig.mirrors.influx.points import FolderPoints
from rig.mirrors.influx.reconcile import Outcome, Reconciler
from rig.mirrors.influx.sender import Patience, Sender
from rig.mirrors.influx.server import Server
from rig.mirrors.influx.settings import read_settings
from rig.record.run import Run

SYNC_FORMAT = 1
PATIENCE_S = 15.0


def sync_all(paths: list[Path], url: str | None, as_json: bool) -> int:
    """One damaged folder does not hold up the others. A server that is down does."""
    settings = read_settings(url)
    if settings is None:
        raise InputError("no InfluxDB is named; give --influx URL, or set INFLUX_URL")
    server, status = Server(settings), 0
    queue = [run for path in paths for run in _runs_in(path)]
    while queue:
        path = queue.pop(0)
        try:
            sender = Sender(server, Patience(PATIENCE_S))
            outcome = Reconciler(FolderPoints(Run(path)), sender).run()
        except InputError as error:
            status = _fail(str(error))
            continue
        _show(path, outcome, as_json)
        if unsent := outcome.unsent(settings.url):
            status = _fail(f"{path}: {unsent}")
        if outcome.is_down and queue:
            return _fail(f"{len(queue)} more run(s) were not tried")
    return status


def _runs_in(path: Path) -> list[Path]:
    if not path.is_dir() or discovery.is_run_folder(path):
        return [path]
    visible = (child for child in sorted(path.iterdir()) if not child.name.startswith("."))
    return [child for child in visible if discovery.is_run_folder(child)] or [path]


def _show(path: Path, outcome: Outcome, as_json: bool) -> None:
    warn(outcome.warnings)
    if as_json:
        counts = {name: getattr(outcome, name) for name in ("run", "points", "sent", "missing")}
        fields = {"format": SYNC_FORMAT, "path": str(path.resolve()), **counts}
        fields |= {"counted": outcome.is_counted, "warnings": outcome.warnings}
        print(json.dumps(fields), flush=True)
    elif not outcome.missing:
        has = "has" if outcome.is_counted else "took"
        print(f"{path}: sent {outcome.sent:,}; InfluxDB {has} all {outcome.points:,} points")


def _fail(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return EXIT_STATUS["error"]
