"""The scenarios that a name on the command line stands for."""

from collections.abc import Sequence
from pathlib import Path

from rig import bundled, discovery
from rig.errors import InputError, unknown
from rig.scenario.load import Scenario, load_scenarios, locate


def find(name: str) -> list[Scenario]:
    """Every case of a file, of a folder's files, or of a bundled scenario or suite."""
    return [scenario for path in _files(name) for scenario in load_scenarios(path)]


def tagged(scenarios: list[Scenario], tags: Sequence[str]) -> list[Scenario]:
    """Those with any of the tags, or all if none is given."""
    known = sorted({tag for scenario in scenarios for tag in scenario.spec.tags})
    for tag in tags:
        if tag not in known:
            raise InputError(unknown("tag", tag, known))
    return [own for own in scenarios if not tags or set(tags) & set(own.spec.tags)]


def _files(name: str) -> list[Path]:
    found = discovery.scenarios_in(Path(name)) if Path(name).is_dir() else None
    # A folder of results called udds does not hide the bundled scenario.
    if not found and name in bundled.suites() and not Path(name).is_file():
        return discovery.scenarios_in(bundled.suites()[name])
    if found == [] and name not in bundled.files("scenario"):
        raise InputError(f"{name}: no scenario in this folder; one has the line 'hilrig: 1'")
    if not found and not bundled.locate("scenario", name, Path()):
        choices = [*bundled.suites(), *bundled.choices("scenario", Path())]
        raise InputError(unknown("file or bundled scenario", name, choices))
    return found or [locate("scenario", name, Path())]
