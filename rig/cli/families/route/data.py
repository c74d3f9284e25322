"""The runs that a command is given, and what became of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from predictors.route.profiles import ELSEWHERE, TRIMMED, WHOLE, WRONG_WAY, Profile
from predictors.route.runs import Run
from rig.cli.families.requests import Reading
from rig.cli.output import warn
from rig.errors import InputError
from rig.sources.gps_runs import read_runs, runs_named
from rig.sources.records import tables_in

_MAX_WARNINGS = 10
_FATES = {WHOLE: "whole", TRIMMED: "trimmed", WRONG_WAY: "wrong_way", ELSEWHERE: "off_route"}


@dataclass(frozen=True)
class Choice:
    """Both name a run: by its value in the run column, or else by its file."""

    run: object = None
    leave_out: object = None


def runs_in(entries: Sequence[str], reading: Reading, choice: Choice) -> list[Run]:
    warnings: list[str] = []
    runs = [
        run
        for path in tables_in(entries)
        for run in read_runs(path, reading.columns, reading.units, warnings)
    ]
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"and {len(warnings) - _MAX_WARNINGS} more"]
    warn(warnings)
    if choice.leave_out is not None:
        names = {run.name for run in runs_named(runs, str(choice.leave_out))}
        runs = [run for run in runs if run.name not in names]
        if not runs:
            raise InputError(f"no run is left without {choice.leave_out}")
    return runs if choice.run is None else runs_named(runs, str(choice.run))


def census(profiles: Sequence[Profile]) -> dict[str, int]:
    found = Counter(profile.fate for profile in profiles)
    return {key: found[fate] for fate, key in _FATES.items()}


def census_text(profiles: Sequence[Profile]) -> str:
    counts = census(profiles)
    text = (
        f"Of {len(profiles)} run(s), {counts['whole']} are whole, and {counts['trimmed']} are "
        "trimmed since they start late, end early or leave the route."
    )
    for fate in (WRONG_WAY, ELSEWHERE):
        if names := [profile.run.name[:60] for profile in profiles if profile.fate == fate]:
            more = ", ..." * (len(names) > 5)
            text += f" {len(names)} {fate}, and are set aside: {'; '.join(names[:5])}{more}."
    return text
