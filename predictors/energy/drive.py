"""One trip's samples, and what follows from them alone: its energy, and how whole it is."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

J_PER_KWH = 3.6e6
MOVING_MPS = 0.3
"""Below this a vehicle stands. A GPS receiver at rest seldom shows zero."""
LONG_SILENCE_S = 10.0


@dataclass(frozen=True)
class Drive:
    time_s: Floats
    """From 0, and rising."""
    speed_mps: Floats
    power_w: Floats | None = None
    """Drawn from the battery. NaN where it was not logged."""
    conditions: dict[str, Floats] = field(default_factory=dict)
    """What is known of elevation (m), grade (rise over run), tailwind (m/s), temperature and
    dewpoint (K), humidity (a fraction) and precipitation."""

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    def each_second(self) -> "Drive":
        """Steps of as nearly a second as fit, so that statistics weigh all times alike."""
        time_s = np.linspace(0, self.duration_s, max(round(self.duration_s), 1) + 1)
        conditions = {k: np.interp(time_s, self.time_s, own) for k, own in self.conditions.items()}
        return Drive(time_s, np.interp(time_s, self.time_s, self.speed_mps), None, conditions)

    def used_j(self) -> Floats:
        """Up to each sample. Power is bridged where it was not logged."""
        assert self.power_w is not None
        is_known = ~np.isnan(self.power_w)
        power_w = np.interp(self.time_s, self.time_s[is_known], self.power_w[is_known])
        return np.append(0, np.cumsum((power_w[1:] + power_w[:-1]) / 2 * np.diff(self.time_s)))

    def energy_kwh(self) -> float:
        return float(self.used_j()[-1]) / J_PER_KWH

    def longest_gap_s(self) -> float:
        return float(self._steps_s().max())

    def loss(self) -> float:
        """Equation 1: the share of the expected samples that is missing.

        A logger that writes only when a value changes has no expected number, so there it is
        the share of the time in long silences.
        """
        steps_s = self._steps_s()
        period_s = float(np.median(steps_s))
        multiples = steps_s / period_s
        if len(steps_s) > 2 and np.mean(np.abs(multiples - multiples.round()) <= 0.1) >= 0.9:
            return max(1 - (len(steps_s) + 1) / (round(self.duration_s / period_s) + 1), 0.0)
        return float(steps_s[steps_s > LONG_SILENCE_S].sum() / self.duration_s)

    def mismatch(self) -> float:
        """Equation 2, as it is meant: the share of samples in motion without any current."""
        if self.power_w is None:
            return 0.0
        is_known = ~np.isnan(self.power_w)
        return float(np.mean(((self.power_w == 0) & (self.speed_mps > MOVING_MPS))[is_known]))

    def _steps_s(self) -> Floats:
        is_known = np.full(len(self.time_s), True)
        if self.power_w is not None:
            is_known[1:-1] = ~np.isnan(self.power_w[1:-1])
        return np.asarray(np.diff(self.time_s[is_known]))
