"""Every job that the agent has accepted, on disk: what makes a job run once."""

import json
import sqlite3
import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from rig.errors import InputError
from rig.score.finding import Verdict

LEDGER_FORMAT = 1

State = Literal["queued", "running", "finished", "aborted", "rejected"]
OPEN_STATES = ("queued", "running")

_SCHEMA = f"""
BEGIN;
CREATE TABLE agent (identifier TEXT NOT NULL);
CREATE TABLE jobs (number INTEGER PRIMARY KEY, id TEXT UNIQUE, state TEXT, fields TEXT);
PRAGMA user_version = {LEDGER_FORMAT};
"""


@dataclass
class Entry:
    id: str
    request: dict[str, Any] | None
    """None if it could not be read."""
    state: State = "queued"
    verdict: Verdict | None = None
    cause: str | None = None
    results: list[dict[str, Any]] = field(default_factory=list)


class Ledger:
    def __init__(self, path: Path) -> None:
        try:
            self._database = database = sqlite3.connect(path)
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > LEDGER_FORMAT:
                raise InputError(f"{path}: written by a later release; upgrade hilrig")
            if not version:
                with database:
                    database.executescript(_SCHEMA)
                    identifier = f"hilrig{uuid.uuid4().hex[:16]}"
                    database.execute("INSERT INTO agent VALUES (?)", [identifier])
            # The broker keeps this client's messages under it while the agent restarts.
            self.identifier: str = database.execute("SELECT identifier FROM agent").fetchone()[0]
        except sqlite3.Error as error:
            raise InputError(
                f"{path}: the record of jobs cannot be used ({error}); if you remove it, a job "
                "that is sent again will run again"
            ) from None

    def get(self, job: str) -> Entry | None:
        return next(iter(self._select("id = ?", job)), None)

    def in_state(self, state: State) -> list[Entry]:
        """The oldest first."""
        return self._select("state = ?", state)

    def save(self, entry: Entry) -> None:
        """It is on the disk when this returns."""
        with self._database:
            self._database.execute(
                "INSERT INTO jobs (id, state, fields) VALUES (?, ?, ?) ON CONFLICT (id) "
                "DO UPDATE SET state = excluded.state, fields = excluded.fields",
                (entry.id, entry.state, json.dumps(asdict(entry))),
            )

    def close(self) -> None:
        self._database.close()

    def _select(self, condition: str, value: str) -> list[Entry]:
        query = f"SELECT fields FROM jobs WHERE {condition} ORDER BY number"
        return [Entry(**json.loads(text)) for (text,) in self._database.execute(query, [value])]
