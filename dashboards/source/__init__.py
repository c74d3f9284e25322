"""The dashboards' source. `python -m dashboards.source` writes their JSON."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from . import builds, health, live

FOLDER = Path(__file__).resolve().parents[1] / "grafana" / "dashboards"


def built() -> dict[str, str]:
    """The text of each file."""
    boards = {"live": live.board(), "builds": builds.board(), "health": health.board()}
    return {
        f"{name}.json": json.dumps(board.build(), cls=JSONEncoder, indent=1) + "\n"
        for name, board in boards.items()
    }
