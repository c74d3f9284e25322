"""A suite's index page: scenarios against builds, worst first. It has no script and no plot."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rig.errors import InputError
from rig.record.layout import write_atomically
from rig.report.listing import Entry, entries_in
from rig.report.page import link, template
from rig.score.finding import SEVERITY, Verdict, worst

INDEX_NAME = "index.html"
_MARK = b'<meta name="generator" content="hilrig index">'

Build = tuple[str, str | None, str]
"""The ECU's name and identity, and where it ran."""


def write_index(folders: Sequence[Path], target: Path, warnings: list[str]) -> Verdict:
    """Of several runs of one scenario and build, the latest counts."""
    entries = entries_in(folders, warnings)
    sources = Counter(name for name, _ in {(own.scenario, own.source) for own in entries})
    table: dict[str, dict[Build, Entry]] = {}
    for entry in entries:
        table.setdefault(entry.title(sources[entry.scenario] > 1), {})[_build(entry)] = entry
    rows = sorted(table.items(), key=lambda row: (_badness(list(row[1].values())), row[0]))
    columns: dict[Build, list[Entry]] = {}
    for _, cells in rows:
        for build, entry in cells.items():
            columns.setdefault(build, []).append(entry)
    verdict = worst(entry.verdict for own in columns.values() for entry in own)
    text = template("index.html").render(
        rows=rows,
        columns=sorted(columns.items(), key=lambda column: _badness(column[1])),
        verdict=verdict,
        earlier=len(entries) - sum(map(len, columns.values())),
        link=lambda entry: link(entry.page, target),
    )
    try:
        if target.exists() and not _is_index(target):
            raise InputError(f"{target} is there already, and is no index of runs; it was kept")
        write_atomically(target, text)
    except OSError as error:
        raise InputError(f"{target}: cannot write there ({error.strerror})") from None
    return verdict


def refresh_index(out: Path, warnings: list[str]) -> Path | None:
    """Keeps an index current. It makes none, since scripts expect only runs in that folder."""
    target = out.absolute() / INDEX_NAME
    try:
        if not _is_index(target):
            return None
        write_index([out], target, warnings)
    except (InputError, OSError) as error:
        warnings.append(f"the index was not renewed: {error}")
        return None
    return target


def _is_index(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _MARK in file.read(1000)


def _build(entry: Entry) -> Build:
    where = f"bench {entry.bench}" if entry.bench else entry.clock and f"{entry.clock} clock"
    return entry.ecu, entry.ecu_identity, where


def _badness(entries: list[Entry]) -> list[int]:
    counts = Counter(entry.verdict for entry in entries)
    failed = sum(verdict != "pass" for entry in entries for _, verdict in entry.checks)
    return [*(-counts[verdict] for verdict in SEVERITY[:0:-1]), -failed]
