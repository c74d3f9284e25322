"""Measures a host and a bench, and works out which deadlines they can judge."""

import asyncio
import tempfile
import time
from pathlib import Path
from typing import Any

from rig.bench.setup import Setup
from rig.play.children import Family, Message
from rig.play.stopwatch import RESOLUTION_NS

DEADLINES_MS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_SHARP_SHARE = 0.25
_START_TIMEOUT_S = 120.0


def measure(setup: Setup | None, duration_s: float, warnings: list[str]) -> Message:
    """A bench is brought up and torn down as it is for a run."""
    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(_measure(setup, duration_s, Path(folder, "bench.log"), warnings))


async def _measure(
    setup: Setup | None, duration_s: float, log: Path, warnings: list[str]
) -> Message:
    family = Family(lambda note: warnings.extend(note.get("warnings", [])))
    try:
        if setup:
            await family.keep_bench(setup, log, None)
        probe = await family.spawn(
            "the probe", "probe", bench=setup and setup.model_dump_json(), duration_s=duration_s
        )
        limit_s = _START_TIMEOUT_S + 2 * duration_s + (setup.bring_up_s if setup else 0)
        end_s = time.monotonic() + limit_s
        return await family.receive(probe, lambda: time.monotonic() > end_s)
    finally:
        await family.stop()


def judge(worst_lateness_ms: float, transport_ms: float) -> dict[str, Any]:
    """`margin_ms` is by how much a reply may have to miss its deadline in order to fail."""
    resolution_ms = RESOLUTION_NS / 1e6
    # A hold-up that is shorter than the resolution is inside it; a longer one comes on top.
    stall_ms = worst_lateness_ms if worst_lateness_ms > resolution_ms else 0
    margin_ms = resolution_ms + stall_ms + transport_ms

    def grade(deadline_ms: int) -> str:
        if margin_ms <= _SHARP_SHARE * deadline_ms:
            return "yes"
        return "roughly" if margin_ms < deadline_ms else "no"

    return {
        "margin_ms": round(margin_ms, 2),
        "deadlines": [{"deadline_ms": each, "judged": grade(each)} for each in DEADLINES_MS],
    }
