"""Mirrors a run folder to InfluxDB, while the run plays or afterwards."""

from rig.mirrors import Mirror
from rig.mirrors.influx.mirror import InfluxMirror
from rig.mirrors.influx.settings import read_settings


def open_mirror(url: str | None) -> Mirror | None:
    """To `url`, else to where the environment says."""
    settings = read_settings(url)
    return InfluxMirror(settings) if settings else None
