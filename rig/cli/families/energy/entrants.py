"""Predictors as the command line names and sets them."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import predictors
from predictors.energy.base import EnergyPredictor
from predictors.energy.cleaning import LEVELS
from predictors.energy.evaluation import Entrant
from predictors.options import one_of
from rig.errors import InputError

NAMES = [name for name in predictors.names() if predictors.family(name) == "energy"]
_TRAINERS = {"qrnn": "torch", "qegbr": "xgboost", "qrf": "sklearn"}


@dataclass(frozen=True)
class Cleaning:
    cleaning: str | None = None


def class_of(name: str) -> type[EnergyPredictor]:
    kind: type[EnergyPredictor] = predictors.built_in_class(name)
    return kind


def entrant(
    name: str,
    recipe: dict[str, Any] | None = None,
    cleaning: dict[str, Any] | None = None,
    options: dict[str, Any] | None = None,
) -> Entrant:
    """One that is to be trained. Raises `ValueError` for a bad setting."""
    kind = class_of(name)
    if (package := _TRAINERS.get(kind.trained_as)) and find_spec(package) is None:
        raise InputError(f"training {name} needs {package}: pip install 'hilrig[train]'")
    level = one_of("cleaning", (cleaning or {}).get("cleaning", kind.cleaning), *LEVELS)
    return Entrant(kind, kind.recipe(**recipe or {}), level, options or {})
