"""Chooses the writer, and puts its file in place whole or not at all."""

import tempfile
from pathlib import Path

from rig import discovery
from rig.errors import InputError
from rig.export import binary, text
from rig.export.traffic import Traffic
from rig.record.layout import Layout, sha256_of
from rig.record.run import Run

_WRITERS = {
    ".log": text.write_candump,
    ".asc": text.write_asc,
    ".blf": binary.write_blf,
    ".mf4": binary.write_mf4,
    ".csv": text.write_savvycan,
    ".parquet": binary.write_parquet,
}


def export_run(folder: Path, target: Path, *, replace: bool = False) -> Traffic:
    """Returns the traffic with its counts and warnings filled in."""
    write = _WRITERS.get(target.suffix.lower())
    if write is None:
        raise InputError(
            f"{target}: the name's ending chooses the format; use one of {', '.join(_WRITERS)}"
        )
    run = Run(_only_run(folder))
    traffic = Traffic(run)
    try:
        place = target.resolve()
        _require_free(target, place, run, replace)
        place.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=place.parent) as scratch:
            draft = Path(scratch, place.name)
            write(draft, traffic)
            _require_free(target, place, run, replace)  # a long export leaves time for another
            draft.replace(place)
    except (OSError, RuntimeError) as error:  # the second is a loop of links
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{target}: cannot be written ({cause})") from None
    if traffic.lost:
        traffic.warnings.append(
            f"{traffic.lost} lost frame(s) were not on the bus, and are left out"
        )
    if run.manifest.state != "complete":
        traffic.warnings.append("the run did not reach its end; the file goes as far as it got")
    return traffic


def _only_run(folder: Path) -> Path:
    if not folder.is_dir() or discovery.is_run_folder(folder):
        return folder
    runs = [child for child in sorted(folder.glob("[!.]*")) if discovery.is_run_folder(child)]
    if len(runs) > 1:
        raise InputError(f"{folder}: holds {len(runs)} runs; name one, such as {runs[-1]}")
    return runs[0] if runs else folder


def _require_free(target: Path, place: Path, run: Run, replace: bool) -> None:
    # In any run folder. Beside a journal, even a new frames.parquet would be read in its place.
    for folder in filter(discovery.is_run_folder, place.parents[:2]):
        frames = Layout(folder).frames.with_suffix(".parquet")
        own = (frames.name, "inputs", "references", "stalls")
        if place.relative_to(folder).parts[0].lower() in own:
            raise InputError(
                f"{target}: that is a part of the run {folder.name}; choose another name"
            )
    if not place.exists():
        return
    if not place.is_file():
        raise InputError(f"{target}: is there already, and is not a file; choose another name")
    inputs = {entry.sha256 for entry in run.manifest.inputs if Path(entry.name).name == place.name}
    if inputs and sha256_of(place) in inputs:
        raise InputError(f"{target}: the run was made from this file; choose another name")
    if not replace:
        raise InputError(f"{target}: is there already; choose another name, or add --force")
