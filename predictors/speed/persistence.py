"""The baseline that every forecaster must beat."""

from predictors.speed.base import Floats, Forecaster, hold


class Persistence(Forecaster):
    """Forecasts that the last sample stays."""

    def __init__(self, *, quantity: str = "speed", precision: str = "float64") -> None:
        super().__init__(quantity, window=1, precision=precision)

    def _forecast(self, window: Floats) -> Floats:
        return hold(window)
