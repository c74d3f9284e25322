"""Campaigns: two workers beside one, and the coordinator's memory over ten times the trips."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measure import Figure
from rig.export.synthetic_fleet import write_fleet

_VEHICLES = 20


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        few, many = Path(scratch, "few"), Path(scratch, "many")
        # A file for each trip gives the coordinator the most to keep track of.
        for folder, trips in ((few, 500), (many, 5000)):
            write_fleet(folder, _VEHICLES, trips, 0, as_parquet=False, trips_a_file=1)
        rounds = [[_campaign(few, jobs) for jobs in (1, 2)] for _ in range(2)]
        one_s, two_s = (min(own[k][0] for own in rounds) for k in (0, 1))
        detail = f"500 trips in {one_s:.0f} and {two_s:.0f} s, best of 2 in turn"
        yield Figure("two workers", one_s / two_s, "x as fast as one", detail, at_least=1.7)
        few_mb, (many_s, many_mb) = rounds[0][1][1], _campaign(many, 2)
        detail = f"{few_mb:.0f} and {many_mb:.0f} MB; the 5,000 took {many_s:.0f} s"
        name = "the coordinator's memory at 5,000 trips"
        yield Figure(name, many_mb / few_mb, "x that at 500", detail, at_most=1.1)


def _campaign(folder: Path, jobs: int) -> tuple[float, float]:
    """Its seconds, and the largest resident megabytes of the `rig` process alone."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "rig", "run", "fleet", "--source", str(folder)]
        command += ["--jobs", str(jobs), "--out", out]
        started_s, peak_bytes = time.perf_counter(), 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak_bytes = max(peak_bytes, process.memory_info().rss)
                time.sleep(0.05)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} did not pass")
        return time.perf_counter() - started_s, peak_bytes / 1e6
