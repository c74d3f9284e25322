"""A worker's run takes its place among the others."""

import json
import shutil
from pathlib import Path

from rig.record.layout import write_atomically
from rig.report.page import REPORT_NAME
from rig.runner import RESULT_NAME, Result
from rig.score.result import RESULT_FORMAT


def made_in(out: Path) -> Path:
    """The one run folder that a task has left."""
    return next(path for path in out.iterdir() if not path.name.startswith("."))


def settled(result: Result, run: Path, out: Path) -> Result:
    """The result of a run that has been moved from the task's folder `out` to `run`."""
    result = result | {"path": str(run), "report": result["report"] and str(run / REPORT_NAME)}
    write_atomically(run / RESULT_NAME, json.dumps(result, indent=2) + "\n")
    shutil.rmtree(out, ignore_errors=True)
    return result


def not_run(scenario: str, ecu: str, clock: str, cause: str) -> Result:
    """With the keys of any other result, so that a script reads both alike."""
    return {
        "format": RESULT_FORMAT,
        "scenario": scenario,
        "tags": [],
        "parameters": {},
        "verdict": "error",
        "cause": cause,
        "clock": clock,
        "duration_s": 0.0,
        "ecu": ecu,
        **dict.fromkeys(["path", "report", "ecu_identity", "bench"]),
        "frames": {"sent": 0, "received": 0, "lost": 0},
        "lateness_us": {"p50": 0.0, "p99": 0.0, "max": 0.0},
        "faults": [],
        "checks": [],
        "warnings": [],
    }
