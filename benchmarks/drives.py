"""Which drives the speed and grade models are trained on, and which they are judged on."""

import os
from collections.abc import Iterable
from pathlib import Path

from rig import bundled
from rig.cli.families.requests import Reading
from rig.cli.families.speed.series import Reader
from rig.frames import Floats

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("HILRIG_DATA", ROOT.parent / "shared" / "data"))


def _advisor(names: str) -> list[str]:
    return [str(DATA / "cycles" / "advisor" / f"{name}.csv") for name in names.split()]


# Those of Liu et al. (2021).
DATASET_1 = _advisor(
    "NYCC NewYorkBus ECE_EUDC_LOW HWFET INDIA_HWY_SAMPLE US06_HWY NEDC INDIA_URBAN_SAMPLE UNIF01"
)
DATASET_2 = _advisor("MANHATTAN LA92 SC03 WVUCITY REP05 NurembergR36")

VAIL = DATA / "cycles" / "NREL2VAIL.csv"
"""Its grade trains the grade models. Its speed trains nothing."""

TEST_VEHICLES = (455, 541)
"""Vehicle 10 is left out: the ensemble was designed on some of its trips."""


def require_data() -> None:
    if not VAIL.is_file():
        raise SystemExit(f"the drives are not in {DATA}; set HILRIG_DATA (see docs/training.md)")


def ved_trips(*vehicles: int) -> list[Path]:
    folder = DATA / "ev_trips" / "ved_leaf"
    return [path for vehicle in vehicles for path in sorted(folder.glob(f"*_{vehicle}-*.csv.gz"))]


def read(paths: Iterable[Path | str], quantity: str = "speed", **units: str) -> list[Floats]:
    """The stretches between long gaps, of files or of bundled cycles."""
    cycles, reader = bundled.files("cycle"), Reader(Reading(quantity, units=units))
    found = [reader.read(cycles.get(str(own), Path(own))) for own in paths]
    return [stretch for series in found for stretch in series.stretches()]
