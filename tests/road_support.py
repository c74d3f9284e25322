"""Synthetic runs and counts as files, and the commands in the test's own process."""

from datetime import datetime, timedelta

import pytest
from support import write

from benchmarks import synthetic_roads as roads
from rig.cli.app import app


@pytest.fixture
def command(capfd):
    def call(text, *more):
        app([*text.split(), *map(str, more)], standalone_mode=False)
        return capfd.readouterr()

    return call


def runs_table(name, seeds):
    rows = [f"{seed},{row}" for seed in seeds for row in roads.run_rows(roads.run(seed))]
    return write(name, "\n".join(["run,time_s,lat,lon,speed_mps,elevation_m", *rows, ""]))


def counts_table(name, counts, start=datetime(2024, 5, 6)):
    """An hour whose count is NaN gets no row."""
    rows = [
        f"{start + timedelta(hours=hour):%Y-%m-%d %H:%M},{count:.0f}"
        for hour, count in enumerate(counts)
        if count == count
    ]
    return write(name, "\n".join(["time,count", *rows, ""]))
