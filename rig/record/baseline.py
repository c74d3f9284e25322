"""A stored run as a scenario's baseline, and accepting a new one."""

import hashlib
import re
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig import discovery
from rig.codec.database import Database
from rig.errors import InputError, RigFault
from rig.frames import ERROR, NS_PER_S, RECEIVED, REMOTE, Frames
from rig.logs.census import Address, by_address
from rig.logs.reading import with_width
from rig.logs.replay_info import HeldBack
from rig.record.layout import sha256_of
from rig.record.manifest import BaselineInfo, Manifest, read_manifest
from rig.record.run import Run
from rig.scenario.load import Scenario

_NOTED_STALL_NS = 10_000_000
"""Shorter ones are well inside the default reach of the check."""
_NOT_KEPT = shutil.ignore_patterns("*.html", "rescored", "bench.log")


@dataclass(frozen=True)
class StoredBaseline:
    folder: Path
    run: Run | None
    """None while a new baseline is being accepted."""

    def frames(self, manifest: Manifest) -> Iterator[Frames]:
        """What the ECU sent then, at the times of the run that is to come."""
        if self.run is None:
            return
        shift_ns = manifest.cut_ns - self.run.manifest.cut_ns
        for frames in self.run.frame_batches():
            frames = frames.compress(frames["flags"] & (RECEIVED | ERROR | REMOTE) == RECEIVED)
            frames["time_ns"] -= shift_ns
            is_inside = (frames["time_ns"] >= 0) & (frames["time_ns"] <= manifest.duration_ns)
            yield with_width(frames.compress(is_inside), manifest.frame_width)

    def accept(self, run: Path) -> None:
        """The old baseline goes only once the new one is whole."""
        draft, old = (self.folder.with_name(f".{age}-{uuid.uuid4().hex}") for age in ("new", "old"))
        try:
            shutil.copytree(run, draft, ignore=_NOT_KEPT)
            # A run's files are checked by their hashes, so git must leave their line ends alone.
            (draft / ".gitattributes").write_text("* -text\n", encoding="utf-8")
            if self.folder.exists():
                _require_replaceable(self.folder)
                self.folder.rename(old)
            draft.rename(self.folder)
        except OSError as error:
            if old.exists() and not self.folder.exists():
                old.rename(self.folder)
            raise RigFault(f"{self.folder}: the baseline was not saved ({error})") from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def anchored_baseline(scenario: Scenario) -> str | None:
    """The key names a run, or a folder that has one for each scenario."""
    if scenario.spec.baseline is None:
        return None
    folder = (scenario.folder_of("baseline") / scenario.spec.baseline.replace("\\", "/")).resolve()
    if discovery.is_run_folder(folder):
        return str(folder)
    name = scenario.name
    slug = re.sub(r"[^\w-]+", "-", name)[:80].strip("-")
    # Also where only the case of two names differs, which some file systems ignore.
    if slug != name.lower():
        slug += f"-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"
    return str(folder / slug)


def open_baseline(
    scenario: Scenario, database: Database, manifest: Manifest, sources: list[Path], accept: bool
) -> StoredBaseline | None:
    """Of an anchored scenario. It describes the baseline in the manifest."""
    if scenario.spec.baseline is None:
        return None
    folder = Path(scenario.spec.baseline)
    with scenario.at("baseline"):
        if accept and folder.exists():
            _require_replaceable(folder)
        elif not accept and not discovery.is_run_folder(folder):
            raise InputError(f"there is no run in {folder}; run once with --accept to store one")
        baseline = StoredBaseline(folder, None if accept else Run(folder))
        if baseline.run:
            _require_cover(baseline.run, manifest)
    # With the DBC's, so that a message which the old build never sent is unexpected.
    addresses = {
        Address(own.bus, own.can_id, own.extended)
        for own in database.messages.values()
        if own.name not in manifest.periods_ns
    }
    for frames in baseline.frames(manifest):
        addresses.update(address for address, _ in by_address(frames))
    manifest.baseline = BaselineInfo(
        path=str(folder), addresses=[HeldBack(**own._asdict()) for own in sorted(addresses)]
    )
    if run := baseline.run:
        old, stalls = run.manifest, run.stalls()
        stalls = stalls.compress(stalls["end_ns"] - stalls["start_ns"] > _NOTED_STALL_NS)
        spans_ns = np.column_stack([stalls["start_ns"], stalls["end_ns"]])
        manifest.baseline.stalls_ns = [
            *map(tuple, (spans_ns + old.cut_ns - manifest.cut_ns).tolist())
        ]
        manifest.baseline.of = f"{old.ecu}, {old.started_utc}"
        hashes = {entry.sha256 for entry in old.inputs}
        manifest.warnings += [
            f"the baseline was made with another {path.name}; if that is meant, use --accept"
            for path in (*sources, *(bus.path for bus in database.buses))
            if sha256_of(path) not in hashes
        ]
    return baseline


def _require_cover(run: Run, manifest: Manifest) -> None:
    old = run.manifest
    if old.state != "complete" or old.undelivered_frames:
        raise InputError(f"{run.layout.path} is no whole run; store another with --accept")
    if len(old.buses) != len(manifest.buses):
        raise InputError(
            f"{run.layout.path} has {len(old.buses)} bus(es); store another with --accept"
        )
    spans = [(own.cut_ns, own.cut_ns + own.duration_ns) for own in (old, manifest)]
    if spans[1][0] < spans[0][0] or spans[1][1] > spans[0][1]:
        had, needed = (f"{start / NS_PER_S:g} to {end / NS_PER_S:g} s" for start, end in spans)
        raise InputError(
            f"the baseline covers {had}, and the run {needed}; shorten the run, or store another "
            "with --accept"
        )


def _require_replaceable(folder: Path) -> None:
    info = (
        discovery.is_run_folder(folder) and read_manifest(folder / discovery.RUN_MANIFEST).baseline
    )
    if not info or info.of is not None:
        raise InputError(
            f"{folder} was not stored by --accept, and is not overwritten; name another folder, "
            "as in baseline: baselines"
        )
