"""python -m benchmarks [NAME...]: prints each figure, and exits 1 if one misses its target."""

import importlib
import os
import sys
from pathlib import Path

# In this order the processes are measured before this one has grown: a child's peak memory
# starts at its parent's.
_FIRST = ("long_haul", "log_replay", "udds")
_DEFINING = [
    path.stem
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    if "\ndef figures(" in path.read_text(encoding="utf-8")
]
NAMES = tuple(dict.fromkeys([*_FIRST, *_DEFINING]))


def main(wanted: list[str]) -> int:
    if not set(wanted) <= set(NAMES):
        print(f"choose from {', '.join(NAMES)}", file=sys.stderr)
        return 2
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for both sides, as `rig` does
    missed = 0
    for name in (name for name in NAMES if name in wanted or not wanted):
        for figure in importlib.import_module(f"benchmarks.{name}").figures():
            limits = ((">=", figure.at_least), ("<=", figure.at_most))
            target = " and ".join(f"{sign} {own:g}" for sign, own in limits if own is not None)
            print(
                f"{'met   ' if figure.is_met else 'MISSED'} {figure.name}: {figure.value:,.4g} "
                f"{figure.unit} (target {target}; {figure.detail})",
                flush=True,
            )
            missed += not figure.is_met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
