"""A bench whose adapter and ECU are simulated, and whose commands keep a diary."""

import json
import shutil
import subprocess
from pathlib import Path

from support import FIXTURES, RIG, Doubler, write

import rig

NOTE = "{python} -S -E note.py"
"""Appends its arguments to diary.txt. `sleep` and `fail` among them do that too."""
_NOTE_SOURCE = """
    import sys, time
    with open("diary.txt", "a") as diary:
        print(*sys.argv[1:], file=diary)
    print("said", *sys.argv[1:], flush=True)
    time.sleep(60 * ("sleep" in sys.argv))
    sys.exit(7 * ("fail" in sys.argv))
"""


def bench(extra="", name="bench.yaml", bus="", **options):
    """`options` are those of fixtures/bench/cable.py."""
    shutil.copy(FIXTURES / "bench" / "cable.py", ".")
    write("note.py", _NOTE_SOURCE)
    own = (
        f"interface: 'cable.py:Cable', channel: 0, bitrate: 500000, options: {json.dumps(options)}"
    )
    return write(name, f"buses:\n  main: {{{own}, {bus}}}\n{extra}")


def scenario(doubler, check=Doubler.DEADLINE, duration_s=1):
    # Without the reference, whose process would take as long to start as the run lasts.
    return doubler.scenario(check, f"duration_s: {duration_s}\nreferences: {{twice: null}}")


def run(doubler, bench_file, check=Doubler.DEADLINE, duration_s=1, **options):
    return rig.run_scenario(scenario(doubler, check, duration_s), bench=bench_file, **options)


def start(scenario_file, bench_file, out="runs"):
    command = [*RIG, "run", scenario_file, "--bench", bench_file, "--out", out, "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def diary():
    path = Path("diary.txt")
    return path.read_text().splitlines() if path.exists() else []


def manifest_of(result):
    return json.loads(Path(result["path"], "run.json").read_text())
