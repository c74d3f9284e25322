"""python -m benchmarks.shipped_models [PREDICTOR...]: trains the models that ship, in place."""

import sys
from pathlib import Path

from benchmarks import drives
from predictors.speed.learned import shipped_path
from predictors.speed.training import TRAINABLE
from rig.cli.families.requests import Reading, Training
from rig.cli.families.speed import train


def training(name: str, quantity: str, out: Path) -> Training:
    """What `rig train` is given for a shipped model."""
    if quantity == "grade":
        return Training(name, [str(drives.VAIL)], out, Reading("grade"))
    if name == "fusion":
        return Training(name, drives.DATASET_1, out, combiner_data=drives.DATASET_2)
    return Training(name, drives.DATASET_1 + drives.DATASET_2, out)


def main(wanted: list[str]) -> None:
    if not set(wanted) <= set(TRAINABLE):
        raise SystemExit(f"choose from {', '.join(TRAINABLE)}")
    drives.require_data()
    for name in wanted or TRAINABLE:
        for quantity in TRAINABLE[name].quantities:
            train(training(name, quantity, shipped_path(name, quantity)))


if __name__ == "__main__":
    main(sys.argv[1:])
