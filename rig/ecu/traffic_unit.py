"""The emulated roadside unit of traffic.dbc: the next 48 hours, after each hour's count."""

from collections.abc import Sequence

from cantools.database.can import Database

import predictors
from predictors.traffic.base import HORIZON_H
from rig.ecu.forecast_unit import ForecastUnit, numbered
from rig.errors import InputError, unknown


class TrafficUnit(ForecastUnit):
    """BUILD+PREDICTOR runs another predictor than `traffic`."""

    request = "TrafficRequest"
    signals = {  # noqa: RUF012
        "HourlyCount": ["Count", "Valid"],
        request: ["Sequence"],
        "TrafficForecast": ["Sequence", *numbered("Count", range(HORIZON_H))],
    }

    def __init__(self, database: Database, seed: int, build: str, parts: Sequence[str]) -> None:
        super().__init__(database, seed, build)
        name = "+".join(parts) or "traffic"
        names = [own for own in predictors.names() if predictors.family(own) == "traffic"]
        if name not in names:
            raise InputError(f"the ECU's algorithm: {unknown('predictor', name, names)}")
        self._predictor = predictors.create("yesterday" if build == "no-weekend" else name)
        self._skips_gaps = build == "skips-gaps"
        self._counts = [0.0] * HORIZON_H

    def forecasts(self) -> dict[str, dict[str, float]]:
        count, is_valid = (self.read("HourlyCount", own) for own in ("Count", "Valid"))
        if is_valid or not self._skips_gaps:
            self._counts = self._predictor.step(count, is_valid).tolist()
        return {"TrafficForecast": numbered("Count", self._counts)}
