"""The emulated ECU of route.dbc: speed and load power ahead, from position and speed."""

import math
from collections.abc import Sequence

from cantools.database.can import Database

from predictors.route.model import STEPS
from predictors.route.predictor import POWER_STEPS, Route
from rig import bundled
from rig.ecu.forecast_unit import ForecastUnit, numbered
from rig.errors import InputError

_KMH_PER_MPS = 3.6


class RouteUnit(ForecastUnit):
    """BUILD+MODEL.npz gives it the model of a route. Without one, it has the synthetic route's."""

    request = "RouteRequest"
    signals = {  # noqa: RUF012
        "Position": ["Latitude", "Longitude"],
        "Motion": ["Speed"],
        request: ["Sequence"],
        "SpeedAhead": ["Sequence", *numbered("Speed", range(STEPS))],
        "PowerAhead": ["Sequence", *numbered("Power", range(POWER_STEPS))],
        "RouteStatus": ["Sequence", "OnRoute", "Distance"],
    }

    def __init__(self, database: Database, seed: int, build: str, parts: Sequence[str]) -> None:
        super().__init__(database, seed, build)
        model = "+".join(parts) or bundled.root() / "scenarios" / "synthetic" / "route.npz"
        try:
            self._route = Route(model, algorithm="mean" if build == "mean-only" else "receding")
        except ValueError as error:
            raise InputError(f"the ECU's model: {error}") from None
        if build == "flat":
            self._route.route.grade[:] = 0
        self.algorithms = [self._route]

    def forecasts(self) -> dict[str, dict[str, float]]:
        route = self._route
        north, east = (
            math.radians(self.read("Position", own)) for own in ("Latitude", "Longitude")
        )
        speed_mps = route.step(north, east, self.read("Motion", "Speed") / _KMH_PER_MPS)
        status = {"OnRoute": route.distance_m is not None, "Distance": route.distance_m or 0.0}
        return {
            "SpeedAhead": numbered("Speed", (speed_mps * _KMH_PER_MPS).tolist()),
            "PowerAhead": numbered("Power", (route.power_ahead(speed_mps) / 1000).tolist()),
            "RouteStatus": {name: float(value) for name, value in status.items()},
        }
