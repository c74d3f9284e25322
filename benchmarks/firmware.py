"""The example ECU in C as a library: its speed, and how far float32 takes it from the reference."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import rig
from benchmarks.measure import Figure, rig_run
from rig import bundled

_CYCLES = ("udds", "nedc", "wltc", "hwfet", "us06", "hills")


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        make = ["make", "-C", str(bundled.root() / "firmware"), "library", f"BUILD={folder}"]
        subprocess.run([*make, f"PYTHON={sys.executable}"], check=True, capture_output=True)
        library = str(Path(folder, "ecu.so"))
        pairs = [(rig_run("udds", "--ecu", library), rig_run("udds")) for _ in range(3)]
        library_s, emulated_s = (min(pair[side].wall_s for pair in pairs) for side in (0, 1))
        detail = f"{library_s:.1f} s against {emulated_s:.1f} s, best of 3"
        ratio = library_s / emulated_s
        yield Figure("udds with a library", ratio, "x the emulated ECU", detail, at_most=1.5)
        results = [rig.run_scenario(cycle, ecu=library, out=folder) for cycle in _CYCLES]
    for name, unit, band in (("speed_deviation", "km/h", 0.2), ("grade_deviation", "%", 0.05)):
        checks = [
            check for result in results for check in result["checks"] if check["name"] == name
        ]
        outside = sum(check["metrics"]["outside_band"] for check in checks)
        detail = f"{outside} of {sum(check['samples'] for check in checks):,} outside the band"
        largest = max(check["metrics"]["max_deviation"] for check in checks)
        yield Figure(f"C library, largest {name}", largest, unit, detail, at_most=band)
