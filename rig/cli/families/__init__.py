"""`rig predict`, `rig train` and `rig evaluate` mean something else for each family of predictor.

A family is a module of this package, named as in `predictors.family`.
"""

from importlib import import_module
from typing import Protocol, cast

import predictors
from rig.cli.families.requests import Evaluation, Prediction, Training


class Family(Protocol):
    def predict(self, request: Prediction) -> None: ...

    def train(self, request: Training) -> None: ...

    def evaluate(self, request: Evaluation) -> None: ...


def family_of(predictor: str) -> Family:
    return cast(Family, import_module(f"{__name__}.{predictors.family(predictor)}"))
