"""A campaign's folder: made anew, or found again after a stop."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rig.campaign.outline import Outline
from rig.discovery import CAMPAIGN_MANIFEST
from rig.errors import InputError
from rig.record.layout import write_atomically
from rig.record.recorder import publish
from rig.report.page import CAMPAIGN_PAGE, SHARED_SCRIPT, plotly_script

CAMPAIGN_FORMAT = 1
PIECES = "trips"


@dataclass(frozen=True)
class Folder:
    path: Path
    is_resumed: bool = False

    @property
    def runs(self) -> Path:
        return self.path / "runs"

    @property
    def page(self) -> Path:
        return self.path / CAMPAIGN_PAGE

    def pieces(self, file: int) -> Path:
        return self.path / PIECES / str(file)

    def work(self, key: int | str = "") -> Path:
        return self.path / ".work" / str(key)

    def save(self, outline: Outline, fields: dict[str, Any]) -> dict[str, Any]:
        manifest = outline.manifest
        head = {
            "format": CAMPAIGN_FORMAT,
            "identity": outline.identity,
            "scenario": manifest.scenario,
            "source": str(outline.folder),
            "ecu": manifest.ecu,
            "ecu_identity": manifest.ecu_identity,
            "updated_utc": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "clock": manifest.clock,
            "bench": manifest.bench,
        }
        write_atomically(self.path / CAMPAIGN_MANIFEST, json.dumps(head | fields, indent=2) + "\n")
        return head | fields


@contextmanager
def opened(
    outline: Outline, out: Path, warnings: list[str], *, may_resume: bool
) -> Iterator[Folder]:
    """A finished campaign is never resumed: the same command then tests the ECU again."""
    stopped = _stopped(outline, out, warnings) if may_resume else None
    folder = Folder(stopped, is_resumed=True) if stopped else _new(outline, out)
    lock = FileLock(folder.path / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder.path}: this campaign is running just now; add --fresh for a second one"
        ) from None
    try:
        shutil.rmtree(folder.work(), ignore_errors=True)
        yield folder
    finally:
        shutil.rmtree(folder.work(), ignore_errors=True)
        lock.release()


def _stopped(outline: Outline, out: Path, warnings: list[str]) -> Path | None:
    """Only the latest of its kind counts."""
    same: list[tuple[int, str, Path]] = []
    changed: list[tuple[int, str, Path]] = []
    kind = [CAMPAIGN_FORMAT, outline.manifest.scenario, str(outline.folder), outline.manifest.ecu]
    for path in out.glob(f"[!.]*/{CAMPAIGN_MANIFEST}"):
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            fields = json.loads(path.read_bytes())
            if [fields[key] for key in ("format", "scenario", "source", "ecu")] == kind:
                found = path.stat().st_mtime_ns, str(fields["state"]), path.parent.resolve()
                (same if fields["identity"] == outline.identity else changed).append(found)
    if same and max(same)[1] != "complete":
        return max(same)[2]
    if changed and (latest := max(same + changed))[1] != "complete":
        warnings.append(
            f"{latest[2]} is not resumed, since the scenario, the build, a Python file beside "
            "them or an option has changed"
        )
    return None


def _new(outline: Outline, out: Path) -> Folder:
    draft = Folder(out / f".new-{uuid.uuid4().hex}")
    try:
        draft.runs.mkdir(parents=True)
        write_atomically(draft.path / Path(SHARED_SCRIPT).name, plotly_script())
        draft.save(outline, {"state": "running"})
        return Folder(publish(draft.path, out, f"{outline.manifest.scenario[:40]}-campaign"))
    except OSError as error:
        shutil.rmtree(draft.path, ignore_errors=True)
        raise InputError(
            f"{out}: cannot make a folder there ({error.strerror}); choose another with --out"
        ) from None
