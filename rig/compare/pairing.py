"""Which runs of two folders belong together."""

from collections.abc import Iterator
from pathlib import Path

from rig import discovery
from rig.errors import InputError
from rig.report.listing import Entry, entries_in


def paired(
    old: Path, new: Path, warnings: list[str]
) -> Iterator[tuple[str, Entry | None, Entry | None]]:
    """By scenario and source. A single run is looked up in a folder of runs."""
    sides = [entries_in([folder], warnings) for folder in (old, new)]
    # The source tells runs apart only where one side has several with that scenario.
    sources: dict[tuple[int, str], set[str]] = {}
    for side, entries in enumerate(sides):
        for entry in entries:
            sources.setdefault((side, entry.scenario), set()).add(entry.source)
    shared = {name for (_, name), own in sources.items() if len(own) > 1}
    latest: list[dict[str, Entry]] = [{}, {}]
    for folder, entries, own in zip((old, new), sides, latest, strict=True):
        own |= {entry.title(entry.scenario in shared): entry for entry in entries}
        if passed_over := len(entries) - len(own):
            warnings.append(
                f"{folder}: each scenario's latest run counts; {passed_over} earlier are left out"
            )
    before, after = latest
    if not before.keys() & after.keys():
        raise InputError(
            f"{old} and {new} have no scenario in common; name two run folders to compare those"
        )
    names = list(after | before)
    if discovery.is_run_folder(old) or discovery.is_run_folder(new):
        names = [name for name in after if name in before]
    for name in names:
        yield name, before.get(name), after.get(name)
