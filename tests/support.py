"""Helpers that several test files share."""

import json
import subprocess
import sys
import textwrap
from pathlib import Path

import pyarrow.parquet as pq

import rig

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
RIG = [sys.executable, "-m", "rig"]


def cli(*arguments):
    command = [*RIG, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def results(process):
    return [json.loads(line) for line in process.stdout.splitlines()]


def write(name, text):
    path = Path(name).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def checks_of(result):
    return {check["name"]: check for check in result["checks"]}


def frames_of(result):
    """Read with pyarrow alone, as a user would."""
    return pq.read_table(Path(result["path"]) / "frames.parquet").to_pylist()


class Doubler:
    """Runs fixtures/doubler with one check, and with methods of its ECU replaced."""

    PAIRED = "request: Ask.Number, reply: Answer.Number"
    DEADLINE = f"kind: deadline, {PAIRED}, deadline_s: 0.02"
    DEVIATION = f"kind: deviation, signals: Answer.Double, reference: twice, {PAIRED}"
    BY_TIME = "kind: deviation, signals: Beat.Double, reference: twice"
    CYCLE = "kind: cycle_time, message: Beat"
    RANGE = "kind: range, signals: Beat.Double"

    def __init__(self, folder):
        self.folder = folder
        self._builds = 0

    def scenario(self, check, extra=""):
        text = f"hilrig: 1\nextends: _base.yaml\nchecks:\n  it: {{{check}}}\n{extra}"
        return write(self.folder / "s.yaml", text)

    def ecu(self, answers=None, beat=None, pause_ms=None):
        """Each argument is the source of an expression that the method returns."""
        methods = {"answers": "n, number, value", "beat": "n, value", "pause_ms": "n"}
        given = {"answers": answers, "beat": beat, "pause_ms": pause_ms}
        lines = [
            "import math, struct",
            "from doubler import Sound",
            "class Ecu(Sound):",
            "    pass",
        ]
        for name, expression in given.items():
            if expression:
                lines.append(f"    def {name}(self, {methods[name]}): return {expression}")
        self._builds += 1
        path = write(self.folder / f"build_{self._builds}.py", "\n".join(lines))
        return f"{path}:Ecu"

    def run(self, check, extra="", clock="virtual", **defects):
        return rig.run_scenario(self.scenario(check, extra), ecu=self.ecu(**defects), clock=clock)

    def check(self, check, extra="", **defects):
        result = self.run(check, extra, **defects)
        assert result["verdict"] == result["checks"][0]["verdict"], result["cause"]
        return result["checks"][0]
