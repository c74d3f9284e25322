"""The emulated ECU of energy.dbc: a planned trip's energy, learnt anew at each arrival."""

from collections.abc import Sequence
from typing import Any

from cantools.database.can import Database

from predictors.energy.adaptive import ABANDONED, ARRIVED, Energy
from rig.ecu.forecast_unit import ForecastUnit
from rig.errors import InputError

_KMH_PER_MPS, _ZERO_CELSIUS_K = 3.6, 273.15
_INPUTS = {
    "TripStatus": ["Vehicle", "Phase"],
    "Battery": ["EnergyUsed"],
    "TripPlan": ["Distance", "Duration", "Temperature"],
    "TripEffort": ["AirSpeed", "Rise", "Braking"],
}


class EnergyUnit(ForecastUnit):
    """BUILD+MODEL.npz gives it a model from `rig train energy`."""

    request = "EnergyRequest"
    signals = {  # noqa: RUF012
        **_INPUTS,
        request: ["Sequence"],
        "EnergyEstimate": ["Sequence", "Energy", "Low", "High"],
    }

    def __init__(self, database: Database, seed: int, build: str, parts: Sequence[str]) -> None:
        super().__init__(database, seed, build)
        try:
            self._energy = Energy("+".join(parts) or None)
        except ValueError as error:
            raise InputError(f"the ECU's model: {error}") from None
        self._build, self.algorithms = build, [self._energy]

    def save_memory(self) -> dict[str, Any]:
        return self._energy.save_memory()

    def restore_memory(self, memory: dict[str, Any]) -> None:
        if self._build != "forgets":
            self._energy.restore_memory(memory)

    def forecasts(self) -> dict[str, dict[str, float]]:
        phase = self.read("TripStatus", "Phase")
        if phase == ARRIVED and self._build == "no-learning":
            phase = ABANDONED
        energy, low, high = self._energy.step(
            self.read("TripStatus", "Vehicle"),
            phase,
            self.read("Battery", "EnergyUsed"),
            self.read("TripPlan", "Distance"),
            self.read("TripPlan", "Duration"),
            self.read("TripEffort", "AirSpeed") / _KMH_PER_MPS,
            self.read("TripEffort", "Rise"),
            self.read("TripEffort", "Braking"),
            self.read("TripPlan", "Temperature") + _ZERO_CELSIUS_K,
        ).tolist()
        if self._build == "narrow":
            low, high = (energy + (bound - energy) / 8 for bound in (low, high))
        return {"EnergyEstimate": {"Energy": energy, "Low": low, "High": high}}
