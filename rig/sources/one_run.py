"""One run, out of a table that holds many, as a source."""

from collections.abc import Mapping
from pathlib import Path

from rig.errors import InputError, shown
from rig.sources.fixed_channels import FixedChannels
from rig.sources.gps_runs import read_runs, runs_named
from rig.sources.track import track_speed
from rig.sources.trip import MAX_DURATION_S, Channel


def one_run(
    path: Path, name: str, columns: Mapping[str, str], units: Mapping[str, str]
) -> FixedChannels:
    """Runs are cut and named as for training, so the one left out there can be played here."""
    warnings: list[str] = []
    run, *others = runs_named(read_runs(path, columns, units, warnings), name)
    if others:
        raise InputError(
            f"run {shown(name)} has {len(others) + 1} parts or laps; name one, such as "
            f"{shown(run.name)}"
        )
    time_s, origin = run.time_s - run.time_s[0], f"run {run.name}"
    if time_s[-1] > MAX_DURATION_S:
        raise InputError(f"run {shown(name)} would play for over 7 days")
    channels = {
        "latitude": Channel(time_s, run.latitude_rad, "rad", origin),
        "longitude": Channel(time_s, run.longitude_rad, "rad", origin),
    }
    if run.speed_mps is not None:
        channels["speed"] = Channel(time_s, run.speed_mps, "m/s", origin)
    elif track := track_speed(time_s, run.latitude_rad, run.longitude_rad):
        derived = f"derived from the GPS positions of {origin}"
        channels["speed"] = Channel(track.time_s, track.speed_mps, "m/s", derived)
    return FixedChannels(path, float(time_s[-1]), channels, warnings)
