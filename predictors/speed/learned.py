"""What the forecasters that run a trained model share."""

import os
from pathlib import Path
from typing import ClassVar

from predictors.model_file import Model, ModelError, read_model
from predictors.speed.base import Forecaster

WINDOW = 175
"""Seconds of history, as in Liu et al. (2021)."""

_SHIPPED = Path(__file__).with_name("models")

ModelSource = Model | str | os.PathLike[str] | None


def shipped_path(name: str, quantity: str) -> Path:
    return _SHIPPED / f"{name}-{quantity}.npz"


class Learned(Forecaster):
    """Until the window is full, the drive counts as having stayed at its first sample."""

    name: ClassVar[str]
    quantities: ClassVar[tuple[str, ...]] = ("speed",)

    def __init__(self, quantity: str, model: ModelSource, precision: str) -> None:
        super().__init__(quantity, WINDOW, precision, padded=True)
        self.require_quantity(quantity)
        if not isinstance(model, Model | str | os.PathLike | None):
            raise ValueError(f"model is {model!r}; give the path of a file from 'rig train'")
        if not isinstance(model, Model):
            model = read_model(shipped_path(self.name, quantity) if model is None else model)
        made_for = model.predictor, model.settings.get("quantity")
        if made_for != (self.name, quantity):
            raise ModelError(
                f"{model.path or 'the model'} is for {made_for[0]!r:.40} on {made_for[1]!r:.40}, "
                f"not {self.name!r} on {quantity!r}; use it with that, or train another"
            )
        self.model = model
        self.model_path = model.path

    @classmethod
    def require_quantity(cls, quantity: str) -> None:
        if quantity not in cls.quantities:
            raise ValueError(f"{cls.name} forecasts only speed; for grade use fs-arima or lstm")
