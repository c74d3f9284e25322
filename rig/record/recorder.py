"""Makes a run folder, and closes it when the run has ended."""

import itertools
import platform
import re
import shutil
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

import rig
from rig.errors import InputError
from rig.frames import Frames, frame_dtype
from rig.record import tables
from rig.record.journal import JournalWriter, create_journal
from rig.record.layout import (
    STALL_DTYPE,
    STALL_WATCHERS,
    Layout,
    reference_dtype,
    sha256_of,
    write_atomically,
)
from rig.record.manifest import InputFile, Manifest, Role
from rig.scenario.check_specs import CheckSpec
from rig.scenario.document import read_document
from rig.scenario.schema import ScenarioSpec

_RECORDED_PACKAGES = ("cantools", "python-can", "numpy", "scipy", "pyarrow")
_COPIED_ROLES = ("scenario", "dbc")


@cache
def versions() -> dict[str, str]:
    return {
        "hilrig": rig.__version__,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        **{name: metadata.version(name) for name in _RECORDED_PACKAGES},
    }


def create_run(
    out: Path,
    manifest: Manifest,
    spec: ScenarioSpec,
    inputs: Sequence[tuple[Role, Path]],
    baseline: Iterable[Frames] = (),
) -> Layout:
    """The folder is built under a hidden name, so that it opens from the moment it is seen.

    Among the inputs is the DBC of each bus, in the order of the buses.
    """
    draft = Layout(out / f".new-{uuid.uuid4().hex}")
    try:
        (draft.path / "inputs").mkdir(parents=True)
        kept = {(role, path): _keep(draft, role, path) for role, path in dict.fromkeys(inputs)}
        manifest.inputs = list(kept.values())
        fields = spec.model_dump(exclude_none=True, exclude={"extends"})
        dbc_copies = [kept[role, path].copy_path for role, path in inputs if role == "dbc"]
        for bus, copy_path in zip([fields, *fields["buses"].values()], dbc_copies, strict=True):
            bus["dbc"] = copy_path
        write_atomically(draft.scenario, scenario_text(fields))
        manifest.scenario_sha256 = sha256_of(draft.scenario)
        journals = {draft.frames: frame_dtype(manifest.frame_width)}
        for name, reference in manifest.references.items():
            journals[draft.reference(name)] = reference_dtype(reference.outputs)
        if manifest.clock == "real":
            journals |= {draft.stalls(watcher): STALL_DTYPE for watcher in STALL_WATCHERS}
        for path, dtype in journals.items():
            path.parent.mkdir(exist_ok=True)
            create_journal(path, dtype)
        if manifest.baseline or (manifest.replay and manifest.replay.held_back):
            create_journal(draft.baseline, frame_dtype(manifest.frame_width))
            with JournalWriter(draft.baseline) as journal:
                for frames in baseline:
                    journal.append(frames.tobytes())
        save_manifest(draft, manifest)
        return Layout(publish(draft.path, out, manifest.scenario))
    except OSError as error:
        shutil.rmtree(draft.path, ignore_errors=True)
        raise InputError(
            f"{out}: cannot make a run folder there ({error.strerror}); choose another with --out"
        ) from None


def scenario_text(fields: Mapping[str, Any]) -> str:
    return yaml.dump(fields, Dumper=_Dumper, sort_keys=False)


def replace_checks(layout: Layout, manifest: Manifest, checks: Mapping[str, CheckSpec]) -> None:
    """For a run whose checks are known only at its end."""
    fields = read_document(layout.scenario, []).plain()
    fields["checks"] = {name: spec.model_dump(exclude_none=True) for name, spec in checks.items()}
    replace_scenario(layout, manifest, fields)


def replace_scenario(layout: Layout, manifest: Manifest, fields: Mapping[str, Any]) -> None:
    write_atomically(layout.scenario, scenario_text(fields))
    manifest.scenario_sha256 = sha256_of(layout.scenario)
    save_manifest(layout, manifest)


def save_manifest(layout: Layout, manifest: Manifest) -> None:
    write_atomically(layout.manifest, manifest.model_dump_json(indent=2))


def finish_run(layout: Layout, manifest: Manifest) -> None:
    layout.plan.unlink(missing_ok=True)
    save_manifest(layout, manifest)
    for journal in sorted(layout.path.rglob("*.journal")):
        tables.seal(journal)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        # PyYAML would leave text such as 1e3 bare, which YAML 1.2 reads as a number.
        is_word = text[:1].isalpha() and text.lower() not in ("true", "false", "null")
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if is_word else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def _keep(layout: Layout, role: Role, path: Path) -> InputFile:
    digest = sha256_of(path)
    copy_path = None
    if role in _COPIED_ROLES:
        copy_path = f"inputs/{path.name}"
        if (layout.path / copy_path).exists():
            copy_path = f"inputs/{digest[:8]}-{path.name}"
        shutil.copyfile(path, layout.path / copy_path)
    return InputFile(role=role, name=path.name, sha256=digest, copy_path=copy_path)


def slug_of(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name)[:50].strip("-") or "run"


def publish(draft: Path, out: Path, name: str) -> Path:
    """Moves a folder into `out`, under a name that no other has."""
    stem = f"{slug_of(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in itertools.count(1):
        target = out / (stem if number == 1 else f"{stem}-{number}")
        try:
            return draft.rename(target).resolve()
        except OSError:
            if not target.exists():
                raise
    raise AssertionError("unreachable")
