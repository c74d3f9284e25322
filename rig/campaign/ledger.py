"""A campaign's files, trips and results, in SQLite: on disk at once, and never all in memory."""

import json
import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig.campaign.folder import PIECES
from rig.campaign.ranking import rank_of
from rig.crew.parcel import portable
from rig.runner import Result
from rig.sources.folders import FleetFile
from rig.sources.pieces import Piece

_SCHEMA = """
PRAGMA cache_size = -512;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS files (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name BLOB UNIQUE, stamp TEXT, is_read INTEGER DEFAULT 0,
    is_there INTEGER DEFAULT 1);
CREATE TABLE IF NOT EXISTS trips (
    id INTEGER PRIMARY KEY AUTOINCREMENT, file INTEGER, name TEXT, vehicle TEXT,
    is_vehicle_named INTEGER, start_s REAL, discharge TEXT, fingerprint TEXT, piece TEXT,
    turn INTEGER, copy_of TEXT, ended INTEGER, run TEXT, has_memory INTEGER, lost_workers INTEGER,
    severity INTEGER, violated REAL, missed REAL, deviation REAL, result TEXT);
CREATE INDEX IF NOT EXISTS copies ON trips (fingerprint, vehicle, turn) WHERE fingerprint NOT NULL;
CREATE INDEX IF NOT EXISTS waiting ON trips (turn, vehicle) WHERE ended IS NULL;
CREATE INDEX IF NOT EXISTS memories ON trips (vehicle, ended) WHERE has_memory;
CREATE INDEX IF NOT EXISTS progress ON trips (ended);
"""
_WORST_FIRST = "severity DESC, violated DESC, missed DESC, deviation DESC, turn"


@dataclass(frozen=True)
class WaitingTrip:
    id: int
    name: str
    vehicle: str
    file_id: int
    file: str
    piece: Piece
    copy_of: str | None
    """The name of the same trip in another file."""


@dataclass(frozen=True)
class EndedTrip:
    run: str | None
    """From the campaign's folder."""
    lost_workers: int
    result: Result
    is_copy: bool = False
    source: str = ""
    """The file that was played, from the source folder or, for a piece, from the campaign's."""


class Ledger:
    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path)
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def list_files(self, files: Iterable[FleetFile]) -> tuple[int, list[str]]:
        """Forgets those that changed or went away. Returns their number, and their runs."""
        with self._db as db:
            db.execute("UPDATE files SET is_there = 0")
            for file in files:
                row = os.fsencode(file.name), _stamp(file.path)
                query = "UPDATE files SET is_there = 1 WHERE name = ? AND stamp = ?"
                if not db.execute(query, row).rowcount:
                    db.execute("UPDATE files SET name = NULL WHERE name = ?", row[:1])
                    db.execute("INSERT INTO files (name, stamp) VALUES (?, ?)", row)
            stale = "trips WHERE file IN (SELECT id FROM files WHERE NOT is_there)"
            runs = [run for (run,) in db.execute(f"SELECT run FROM {stale} AND run NOT NULL")]
            db.execute(f"DELETE FROM {stale}")
            return db.execute("DELETE FROM files WHERE NOT is_there").rowcount, runs

    def next_file(self, after: int) -> tuple[int, str] | None:
        query = "SELECT id, name FROM files WHERE id > ? AND NOT is_read ORDER BY id"
        row = self._db.execute(query, [after]).fetchone()
        return row and (row[0], os.fsdecode(row[1]))

    def add_trips(self, number: int, file: FleetFile, pieces: list[dict[str, Any]]) -> int:
        """Returns the ID of the last. `end`, or else `save`, commits them."""
        self._db.execute("UPDATE files SET is_read = 1 WHERE id = ?", [number])
        for own in pieces:
            names = map(portable, (file.trip(own["name"]), own["vehicle"] or file.vehicle))
            found = [own[key] for key in ("start_s", "discharge", "fingerprint")]
            cursor = self._db.execute(
                """INSERT INTO trips (file, name, vehicle, is_vehicle_named, start_s, discharge,
                fingerprint, piece) VALUES (?, ?, ?, ?, ?, ?, ?, ?)""",
                [number, *names, own["vehicle"] is not None, *found, json.dumps(own)],
            )
        return cursor.lastrowid or 0

    def save(self) -> None:
        self._db.commit()

    def drop_unsaved(self) -> None:
        self._db.rollback()

    def set_turns(self) -> None:
        """A vehicle at a time, by date and then by file; the longest queues first."""
        with self._db as db:
            db.execute(
                """UPDATE trips SET turn = ordered.turn FROM (
                    SELECT id, row_number() OVER (ORDER BY queue DESC, vehicle, start_s, file, id)
                    AS turn FROM trips
                    JOIN (SELECT vehicle, count(*) AS queue FROM trips GROUP BY 1) USING (vehicle)
                ) AS ordered WHERE ordered.id = trips.id"""
            )
            db.execute(
                """UPDATE trips SET copy_of = (SELECT name FROM trips AS other
                    WHERE other.fingerprint = trips.fingerprint AND other.vehicle = trips.vehicle
                    AND (other.turn < trips.turn OR other.ended) ORDER BY turn)
                WHERE ended IS NULL"""
            )

    def common_sign(self) -> str | None:
        """Of the current, if all the files that show one agree."""
        signs = self._db.execute("SELECT DISTINCT discharge FROM trips WHERE discharge != ''")
        found: list[str] = [sign for (sign,) in signs]
        return found[0] if len(found) == 1 else None

    def next_trip(self, taken: Collection[int], busy: Collection[str]) -> WaitingTrip | None:
        row = self._db.execute(
            """SELECT trips.id, trips.name, vehicle, file, files.name, piece, copy_of
            FROM trips INDEXED BY waiting JOIN files ON files.id = file WHERE ended IS NULL
            AND vehicle NOT IN (SELECT value FROM json_each(?))
            AND trips.id NOT IN (SELECT value FROM json_each(?)) ORDER BY turn LIMIT 1""",
            [json.dumps(list(busy), ensure_ascii=False), json.dumps(list(taken))],
        ).fetchone()
        if row is None:
            return None
        trip, name, vehicle, file_id, file, piece, copy_of = row
        own = Piece(**json.loads(piece))
        return WaitingTrip(trip, name, vehicle, file_id, os.fsdecode(file), own, copy_of)

    def last_memory(self, vehicle: str) -> str | None:
        """The vehicle's latest run that ended whole."""
        query = "SELECT run FROM trips WHERE vehicle = ? AND has_memory ORDER BY ended DESC LIMIT 1"
        row = self._db.execute(query, [vehicle]).fetchone()
        return row[0] if row else None

    def end(self, trip: int, ended: EndedTrip, *, has_memory: bool) -> None:
        with self._db as db:
            db.execute(
                """UPDATE trips SET ended = (SELECT coalesce(max(ended), 0) + 1 FROM trips),
                run = ?, has_memory = ?, lost_workers = ?, severity = ?, violated = ?,
                missed = ?, deviation = ?, result = ? WHERE id = ?""",
                [
                    ended.run,
                    has_memory,
                    ended.lost_workers,
                    *rank_of(ended.result),
                    json.dumps(ended.result),
                    trip,
                ],
            )

    def reopen(self, trips: Iterable[int]) -> None:
        with self._db as db:
            query = "UPDATE trips SET ended = NULL, has_memory = 0 WHERE id = ?"
            db.executemany(query, [[trip] for trip in trips])

    def counts(self) -> dict[str, int]:
        queries = {
            "files": "files",
            "unread_files": "files WHERE NOT is_read",
            "trips": "trips",
            "waiting": "trips WHERE ended IS NULL",
            "unnamed_files": "(SELECT DISTINCT file FROM trips WHERE NOT is_vehicle_named "
            "AND ended IS NULL)",
        }
        return {
            name: self._db.execute(f"SELECT count(*) FROM {query}").fetchone()[0]
            for name, query in queries.items()
        }

    def ended(self, *, worst_first: bool = False) -> Iterator[EndedTrip]:
        # Only the IDs are sorted, or SQLite would hold every result at once.
        order = _WORST_FIRST if worst_first else "ended"
        for (trip,) in self._db.execute(f"SELECT id FROM trips WHERE ended ORDER BY {order}"):
            run, lost, result, copy_of, file_id, file, piece = self._db.execute(
                """SELECT run, lost_workers, result, copy_of, file, files.name, piece
                FROM trips JOIN files ON files.id = file WHERE trips.id = ?""",
                [trip],
            ).fetchone()
            name = json.loads(piece)["file"]
            source = f"{PIECES}/{file_id}/{name}" if name else os.fsdecode(file)
            yield EndedTrip(run, lost, json.loads(result), copy_of is not None, source)


def _stamp(path: Path) -> str:
    try:
        status = path.stat()
    except OSError:
        return ""  # reading it will say why
    return f"{status.st_size} {status.st_mtime_ns}"
