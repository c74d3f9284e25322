"""The forecasters that an emulated build runs: BUILD, BUILD+SPEED or BUILD+SPEED+GRADE."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import predictors
from rig import user_code
from rig.errors import InputError, unknown

_QUANTITIES = ("speed", "grade")
_DEFAULT = "fs-arima"


def create_algorithms(chosen: Sequence[str]) -> list[Any]:
    """One for speed and one for grade, each from a predictor's name or a model file."""
    if len(chosen) > len(_QUANTITIES):
        raise InputError(
            f"the build names {len(chosen)} algorithms; write BUILD+SPEED or BUILD+SPEED+GRADE, "
            "with no + in the path of a model file"
        )
    padded = [*chosen, *[_DEFAULT] * (len(_QUANTITIES) - len(chosen))]
    return [_create(own, quantity) for own, quantity in zip(padded, _QUANTITIES, strict=True)]


def algorithm_files(ecu: object) -> list[Path]:
    """The model files that an ECU has loaded, if it is an emulated one."""
    found = [getattr(own, "model_path", None) for own in getattr(ecu, "algorithms", ())]
    return [path for path in found if isinstance(path, Path)]


def _create(algorithm: str, quantity: str) -> Any:
    from predictors.model_file import read_model

    name, options = algorithm, {"quantity": quantity, "precision": "float32"}
    try:
        if algorithm.lower().endswith(".npz"):
            name, options["model"] = read_model(algorithm).predictor, algorithm
        if name not in predictors.names():
            problem = unknown("predictor", name, predictors.names())
            raise InputError(f"the ECU's algorithm: {problem} (or give a model's FILE.npz)")
        return predictors.create(name, **options)
    except (ValueError, TypeError) as error:
        cause = str(error) if isinstance(error, ValueError) else user_code.describe(error)
        raise InputError(f"the ECU's algorithm for {quantity}: {cause}") from None
