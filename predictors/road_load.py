"""What it takes to move a road vehicle: inertia, slope, rolling resistance and drag."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

GRAVITY_MPS2 = 9.81


@dataclass(frozen=True)
class RoadLoad:
    """The defaults are those of a made-up compact car, in still air at sea level."""

    mass_kg: float = 1500.0
    drag_area_m2: float = 0.66
    """The drag coefficient times the frontal area."""
    rolling_coefficient: float = 0.01
    rotating_share: float = 0.04
    """The inertia of wheels and drivetrain, as a share of the mass."""
    air_density_kgpm3: float = 1.2

    def force_n(
        self, speed_mps: ArrayLike, acceleration_mps2: ArrayLike, grade: ArrayLike = 0.0
    ) -> NDArray[np.floating[Any]]:
        """At the wheels; negative when braking. `grade` is rise over run."""
        speed, slope = np.asarray(speed_mps), np.asarray(grade)
        inertia = self.mass_kg * (1 + self.rotating_share) * np.asarray(acceleration_mps2)
        pressing = self.mass_kg * GRAVITY_MPS2 / np.sqrt(1 + slope**2)
        rolling = pressing * self.rolling_coefficient * (speed > 0)
        drag = self.air_density_kgpm3 * self.drag_area_m2 * speed**2 / 2
        return np.asarray(inertia + pressing * slope + rolling + drag)

    def power_w(
        self, speed_mps: ArrayLike, acceleration_mps2: ArrayLike, grade: ArrayLike = 0.0
    ) -> NDArray[np.floating[Any]]:
        return np.asarray(self.force_n(speed_mps, acceleration_mps2, grade) * np.asarray(speed_mps))
