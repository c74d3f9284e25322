"""The dashboards' source. `python -m dashboards.source` writes their JSON."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from . import builds, health, live

FOLDER = Path(__file__).resolve().parents[1] / "grafana" / "dashboards"


def built() -> dict[str, str]:
    """The text of each file."""
    boards = {"live": live.board(), "builds": builds.board(), "health": health.board()}
    return {f"{name}.json": _text(board.build()) for name, board in boards.items()}


def _text(board: object) -> str:
    fields = json.loads(json.dumps(board, cls=JSONEncoder))
    for variable in fields["templating"]["list"]:
        # The SDK writes an interval variable's keys on every kind, and Grafana's schema has none.
        for key in ("auto", "auto_min", "auto_count"):
            del variable[key]
    for panel in fields["panels"]:
        panel.get("options", {}).pop("footer", None)  # likewise, of tables
    return json.dumps(fields, indent=1) + "\n"
