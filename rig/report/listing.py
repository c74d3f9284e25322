"""The runs in a folder, from their two small JSON files alone, so that thousands list quickly."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig import discovery
from rig.errors import InputError
from rig.report.page import CAMPAIGN_PAGE, REPORT_NAME
from rig.score.finding import SEVERITY, Verdict

_MAX_DEPTH = 4
_UNFINISHED = "it was killed, or is still going on"


@dataclass(frozen=True)
class Entry:
    path: Path
    scenario: str
    source: str
    ecu: str
    ecu_identity: str | None
    clock: str
    bench: str | None
    started_utc: str
    verdict: Verdict
    cause: str | None
    duration_s: float | None
    checks: list[tuple[str, str]]
    """The name and the verdict of each."""
    is_campaign: bool = False
    """A campaign as a whole, which can fail though each of its runs passes."""

    @property
    def page(self) -> Path:
        return self.path / (CAMPAIGN_PAGE if self.is_campaign else REPORT_NAME)

    def title(self, with_source: bool) -> str:
        return f"{self.scenario} ({self.source})" if with_source and self.source else self.scenario

    def summary(self) -> dict[str, Any]:
        keys = ("scenario", "verdict", "cause", "ecu", "ecu_identity", "clock", "duration_s")
        fields = {"path": str(self.path), **{key: getattr(self, key) for key in keys}}
        return fields | ({"summary": str(self.page)} if self.is_campaign else {})


def entries_in(folders: Iterable[Path], warnings: list[str]) -> list[Entry]:
    """Oldest first. A run that cannot be read is listed as an error, under its folder's name."""
    found: dict[Path, Entry] = {}
    for folder in folders:
        runs = [run.resolve() for run in _runs_in(folder, _MAX_DEPTH)]
        if not runs:
            raise InputError(f"{folder}: not a run folder, nor a folder of them")
        found |= {run: _read(run, warnings) for run in runs}
    return sorted(found.values(), key=lambda entry: entry.started_utc)


def _runs_in(folder: Path, depth: int) -> Iterator[Path]:
    try:
        if (folder / discovery.RUN_MANIFEST).is_file():
            yield folder
        elif depth and folder.is_dir():
            yield from [folder] * (folder / discovery.CAMPAIGN_MANIFEST).is_file()
            for child in sorted(folder.iterdir()):
                if not child.name.startswith("."):
                    yield from _runs_in(child, depth - 1)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None


def _read(run: Path, warnings: list[str]) -> Entry:
    try:
        if not (run / discovery.RUN_MANIFEST).exists():
            return _of_campaign(run)
        manifest = json.loads((run / discovery.RUN_MANIFEST).read_bytes())
        result: Any = {"verdict": "inconclusive", "cause": _UNFINISHED}
        if (run / "result.json").exists():
            result = json.loads((run / "result.json").read_bytes())
        identity, bench = manifest.get("ecu_identity"), manifest.get("bench")
        sources = [own["name"] for own in manifest["inputs"] if own["role"] == "source"]
        trip = manifest.get("trip")
        return Entry(
            run,
            str(manifest["scenario"]),
            str(trip["name"]) if trip else ", ".join(sources),
            str(manifest["ecu"]),
            identity and str(identity),
            str(manifest["clock"]),
            bench and str(bench),
            str(manifest["started_utc"]),
            SEVERITY[SEVERITY.index(result["verdict"])],
            result["cause"],
            result.get("duration_s"),
            [(str(own["name"]), str(own["verdict"])) for own in result.get("checks", ())],
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        cause = "its run.json or result.json is damaged"
        warnings.append(f"{run}: {cause}")
        return Entry(run, run.name, "", "unknown", None, "", None, "", "error", cause, None, [])


def _of_campaign(folder: Path) -> Entry:
    fields = json.loads((folder / discovery.CAMPAIGN_MANIFEST).read_bytes())
    fields = {"verdict": "inconclusive", "cause": _UNFINISHED} | fields
    return Entry(
        folder,
        str(fields["scenario"]),
        "all trips",
        str(fields["ecu"]),
        fields["ecu_identity"] and str(fields["ecu_identity"]),
        str(fields["clock"]),
        fields["bench"] and str(fields["bench"]),
        str(fields["updated_utc"]),
        SEVERITY[SEVERITY.index(fields["verdict"])],
        fields["cause"],
        fields.get("duration_s"),
        [(str(own["name"]), str(own["verdict"])) for own in fields.get("checks", ())],
        is_campaign=True,
    )
