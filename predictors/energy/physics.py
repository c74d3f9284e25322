"""Equations 5 and 6: the power that an electric car draws."""

from dataclasses import dataclass

import numpy as np

from predictors.energy.drive import J_PER_KWH, Drive, Floats
from predictors.road_load import GRAVITY_MPS2, RoadLoad


@dataclass(frozen=True)
class ElectricCar:
    """The defaults are those of a made-up compact car."""

    body: RoadLoad = RoadLoad(mass_kg=1600.0)  # noqa: RUF009  it is frozen
    drive_efficiency: float = 0.85
    braking_efficiency: float = 0.6
    auxiliary_w: float = 300.0
    """The paper measures at the motor. A battery also feeds the rest of the car."""

    def wheel_power_w(self, drive: Drive) -> Floats:
        """Over each step between two samples; negative when braking."""
        speed_mps, body = middles(drive.speed_mps), self.body
        grade = middles(drive.conditions.get("grade", np.zeros_like(drive.time_s)))
        force_n = body.force_n(speed_mps, np.diff(drive.speed_mps) / np.diff(drive.time_s), grade)
        air_mps = air_speed_mps(drive)
        wind_n = body.air_density_kgpm3 * body.drag_area_m2 / 2
        return np.asarray((force_n + wind_n * (air_mps * abs(air_mps) - speed_mps**2)) * speed_mps)

    def power_w(self, drive: Drive) -> Floats:
        wheel_w = self.wheel_power_w(drive)
        share = np.where(wheel_w > 0, 1 / self.drive_efficiency, self.braking_efficiency)
        return wheel_w * share + self.auxiliary_w

    def energy_kwh(self, drive: Drive) -> float:
        return float(self.power_w(drive) @ np.diff(drive.time_s)) / J_PER_KWH

    def joules_per(self) -> dict[str, float]:
        """The same energy as a sum over a trip's summary: the factor of each of its terms."""
        body, drawn = self.body, 1 / self.drive_efficiency
        weight_n = body.mass_kg * GRAVITY_MPS2
        return {
            "rolling": weight_n * body.rolling_coefficient * drawn,
            "drag": body.air_density_kgpm3 * body.drag_area_m2 / 2 * drawn,
            "rise": weight_n * drawn,
            "braking": body.mass_kg * (drawn - self.braking_efficiency),
            "time": self.auxiliary_w,
        }


def middles(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2


def air_speed_mps(drive: Drive) -> Floats:
    """Over each step."""
    return middles(drive.speed_mps - drive.conditions.get("tailwind", 0.0))
