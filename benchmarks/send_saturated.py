"""A full 1 Mbit/s bus for a minute, behind a transmit queue as short as SocketCAN's default."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure
from benchmarks.timing.receiver import capture
from benchmarks.timing.traffic import FIRST_ID, SATURATING

DURATION_S = 60
_QUEUE_FRAMES = 10


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        taken = capture(
            lambda port: SATURATING.rig_command(Path(name), port, DURATION_S, queue=_QUEUE_FRAMES)
        )
    cycles, numbers = np.divmod(np.arange(9000 * DURATION_S), len(SATURATING.lengths))
    count = min(len(cycles), len(taken.can_id))
    is_right = taken.can_id[:count] == FIRST_ID + numbers[:count]
    is_right &= taken.first_byte[:count] == cycles[:count] % 256
    late_us = json.loads(taken.printed)["lateness_us"]
    detail = (
        f"{len(taken.can_id):,} received; lateness {late_us['p50']:g} µs, p99 {late_us['p99']:g}"
    )
    wrong = len(cycles) - int(is_right.sum())
    yield Figure("Saturated bus", wrong, "frames lost or out of order", detail, at_most=0)
