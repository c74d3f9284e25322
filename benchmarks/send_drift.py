"""Ten minutes of 2,000 frames/s: is the last half minute any later than the first?"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure
from benchmarks.timing.receiver import capture
from benchmarks.timing.traffic import FORTY

DURATION_S = 600
_EDGE_FRAMES = 30 * 2000


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        taken = capture(lambda port: FORTY.rig_command(Path(name), port, DURATION_S))
    late_us = taken.lateness_us(FORTY.period_ns)
    first_us, last_us = np.median(late_us[:_EDGE_FRAMES]), np.median(late_us[-_EDGE_FRAMES:])
    detail = f"median {first_us:.1f} µs, then {last_us:.1f} µs, of {len(late_us):,} frames"
    # An error of 1 ns a frame would come to 1,200 µs.
    yield Figure("Drift in ten minutes", float(abs(last_us - first_us)), "µs", detail, at_most=50)
