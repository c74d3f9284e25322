"""The trips that a command is given, and the account of what became of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from predictors.energy.cleaning import Sieve
from predictors.energy.selection import Selection
from predictors.options import one_of, within
from rig.cli.families import common
from rig.cli.families.requests import Reading
from rig.cli.output import warn
from rig.sources.fleet import Fleet, read_fleet
from rig.sources.telematics import FACTORS


@dataclass(frozen=True)
class Logging:
    discharge: str | None = None
    stop_s: float | None = None


def fleet_in(entries: Sequence[str], reading: Reading, options: dict[str, Any]) -> Fleet:
    logging = Logging(**options)
    with common.as_input_error("--option"):
        discharge = logging.discharge
        discharge = None if discharge is None else one_of("discharge", discharge, *FACTORS)
        stop_s = None if logging.stop_s is None else within("stop_s", logging.stop_s, 1, 86_400)
    fleet = read_fleet(entries, reading.columns, reading.units, discharge=discharge, stop_s=stop_s)
    warn([f"left out: {problem}" for problem in fleet.unread])
    warn(common.shortened(fleet.warnings))
    return fleet


def account(fleet: Fleet, sieve: Sieve) -> dict[str, Any]:
    return {
        "files": fleet.files,
        "unread": fleet.unread,
        "discharge": fleet.discharge,
        "vehicles": len(fleet.trips.vehicles),
        "trips": len(fleet.trips),
        "steps": [step.fields() for step in sieve.steps],
        "kept": len(sieve.trips),
    }


def print_account(fleet: Fleet, sieve: Sieve, selection: Selection | None, title: str) -> None:
    rows, left = [["Step", "Dropped", "Left", "Why"]], len(fleet.trips)
    for step in sieve.steps:
        left -= len(step.trips)
        rows.append([step.step, f"{len(step.trips):,}", f"{left:,}", step.why])
    signs = " and ".join(f"{word} in {n:,}" for word, n in fleet.discharge.items() if n)
    print(
        f"{len(fleet.trips):,} trips of {len(fleet.trips.vehicles):,} vehicle(s), from "
        f"{fleet.files - len(fleet.unread):,} of {fleet.files:,} file(s)"
        + f"; discharge is {signs}"
        * bool(signs)
    )
    notes = []
    if selection:
        kept = ", ".join(f"{name} {value:.2f}" for name, value in selection.spearman.items())
        pool = len(selection.spearman) + len(selection.dropped)
        notes = [f"{len(selection.spearman)} of {pool} features, by Spearman's rho: {kept}", ""]
    common.print_table(title, rows, notes, text_columns=(0, 3))
