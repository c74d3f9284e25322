"""A parallel plug-in hybrid: engine, clutch, motor, and six gears that both drive through.

Ratings, ratios and prices are from Liu et al. (2021), who give no losses and no body. Those are
made up, and simple enough to check by hand.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from predictors.road_load import RoadLoad
from predictors.speed.base import Floats

Mask = NDArray[np.bool_]

J_PER_KWH = 3.6e6
FUEL_J_PER_L = 32e6

_RPM = 2 * math.pi / 60
_RATIOS = np.array([2.8122, 1.9274, 1.0310, 0.8102, 0.6088, 0.5293]) * 5.24
_MAX_RAD_S = 6000 * _RPM
_GEARBOX_EFFICIENCY = 0.95

_ENGINE_MAX_NM, _ENGINE_MAX_W = 140.0, 80e3
_ENGINE_IDLE_RAD_S = 1000 * _RPM
_INDICATED_EFFICIENCY = 0.40
_FRICTION_NM, _FRICTION_NM_AT_MAX_SPEED = 18.0, 40.0
_UNMET_STEP_NM = 20.0
_UNMET_EFFICIENCY = 0.1
"""Power beyond the engine's reach is paid for as fuel at this, so that every trip has a cost."""

_MOTOR_MAX_W = 50e3
_MOTOR_MAX_NM = _MOTOR_MAX_W / (2500 * _RPM)
# The loss is copper * torque^2 + drag * speed + share * |power|; at best 92% is left.
_COPPER_W_PER_NM2, _MOTOR_DRAG_NM, _MOTOR_LOSS_SHARE = 0.1, 1.0, 0.062


@dataclass(frozen=True)
class Splits:
    """The ways to drive each second: a column for each current, then one for the engine off."""

    current_a: Floats
    """Positive when the battery discharges."""
    fuel_l: Floats
    """Infinite where the split is not possible."""
    cost_cny: Floats
    is_unmet: Mask


@dataclass(frozen=True)
class Hybrid:
    body: RoadLoad = field(default_factory=RoadLoad)
    wheel_radius_m: float = 0.3
    capacity_ah: float = 38.5
    voltage_v: float = 288.0
    """Of the open circuit, at every state of charge."""
    resistance_ohm: float = 0.15
    min_soc: float = 0.2
    max_soc: float = 0.9
    fuel_cny_per_l: float = 7.8
    electricity_cny_per_kwh: float = 0.52

    @property
    def capacity_as(self) -> float:
        return self.capacity_ah * 3600

    def splits(self, start_mps: Floats, end_mps: Floats, grade: Floats, levels_a: Floats) -> Splits:
        """Each in its best gear. The speed changes evenly from start to end within the second."""
        speed_mps = (start_mps + end_mps) / 2
        wheel_nm = self.body.force_n(speed_mps, end_mps - start_mps, grade) * self.wheel_radius_m
        wheel_nm *= np.where(wheel_nm > 0, 1 / _GEARBOX_EFFICIENCY, _GEARBOX_EFFICIENCY)
        wheel_nm[speed_mps <= 0] = 0  # the brakes hold it
        # The axes are gear, second and current.
        rad_s = (_RATIOS[:, None] * speed_mps / self.wheel_radius_m)[..., None]
        needed_nm = (wheel_nm / _RATIOS[:, None])[..., None]
        is_too_fast = rad_s > _MAX_RAD_S
        is_too_fast[-1] = False
        most_nm = np.minimum(_MOTOR_MAX_NM, _MOTOR_MAX_W / np.maximum(rad_s, 1))

        terminal_w = levels_a * (self.voltage_v - self.resistance_ohm * levels_a)
        motor_nm = np.minimum(_motor_torque_nm(terminal_w, rad_s), most_nm)
        fuel_w, is_unmet = _engine(needed_nm - motor_nm, rad_s)
        # Falling short is for when the motor gives all that it can, or the battery nothing.
        is_avoidable = is_unmet & (motor_nm < most_nm) & (levels_a != 0)
        fuel_w[is_too_fast | is_avoidable | ~(motor_nm >= -most_nm)] = np.inf
        gear = fuel_w.argmin(axis=0)[None]
        fuel_l = np.take_along_axis(fuel_w, gear, 0)[0] / FUEL_J_PER_L
        is_unmet = np.take_along_axis(is_unmet, gear, 0)[0]

        # When braking, the friction brakes take what the motor cannot, or only at a loss.
        best_nm = -(1 - _MOTOR_LOSS_SHARE) * rad_s / (2 * _COPPER_W_PER_NM2)
        alone_w = motor_power_w(np.maximum(needed_nm, np.maximum(-most_nm, best_nm)), rad_s)
        alone_w = np.where(needed_nm <= 0, np.minimum(alone_w, 0), alone_w)
        alone_w = np.where(is_too_fast | (needed_nm > most_nm), np.inf, alone_w).min(axis=0)
        headroom = self.voltage_v**2 - 4 * self.resistance_ohm * alone_w
        is_possible = headroom >= 0
        root_v = np.sqrt(np.where(is_possible, headroom, self.voltage_v**2))
        alone_a = (self.voltage_v - root_v) / (2 * self.resistance_ohm)

        current_a = np.hstack([np.broadcast_to(levels_a, fuel_l.shape), alone_a])
        fuel_l = np.hstack([fuel_l, np.where(is_possible, 0, np.inf)])
        cost_cny = fuel_l * self.fuel_cny_per_l + current_a * self.electricity_cny_per_as
        return Splits(current_a, fuel_l, cost_cny, np.pad(is_unmet, ((0, 0), (0, 1))))

    @property
    def electricity_cny_per_as(self) -> float:
        return self.electricity_cny_per_kwh * self.voltage_v / J_PER_KWH

    @property
    def shortfall_cny_per_as(self) -> float:
        """The price of ending below the aim: more than charging from the engine would cost."""
        return self.fuel_cny_per_l / FUEL_J_PER_L * self.voltage_v / 0.2


def motor_power_w(torque_nm: Floats, rad_s: Floats) -> Floats:
    """Electrical; negative when it generates."""
    shaft_w = torque_nm * rad_s
    loss_w = _COPPER_W_PER_NM2 * torque_nm**2 + _MOTOR_DRAG_NM * rad_s
    return np.asarray(shaft_w + loss_w + _MOTOR_LOSS_SHARE * abs(shaft_w))


def _motor_torque_nm(power_w: Floats, rad_s: Floats) -> Floats:
    """The inverse of `motor_power_w`, or NaN. With no current the motor spins freely."""
    useful_w = power_w - _MOTOR_DRAG_NM * rad_s
    slope = rad_s * (1 + _MOTOR_LOSS_SHARE * np.sign(useful_w))
    with np.errstate(invalid="ignore"):
        root = np.sqrt(slope**2 + 4 * _COPPER_W_PER_NM2 * useful_w)
    return np.where(power_w == 0, 0, (root - slope) / (2 * _COPPER_W_PER_NM2))


def _engine(torque_nm: Floats, shaft_rad_s: Floats) -> tuple[Floats, Mask]:
    """The fuel's power by a Willans line, and where the torque is out of reach."""
    rad_s = np.maximum(shaft_rad_s, _ENGINE_IDLE_RAD_S)  # below that, the clutch slips
    rise_nm = _FRICTION_NM_AT_MAX_SPEED - _FRICTION_NM
    friction_nm = _FRICTION_NM + rise_nm * (rad_s / _MAX_RAD_S) ** 2
    given_nm = np.minimum(torque_nm, np.minimum(_ENGINE_MAX_NM, _ENGINE_MAX_W / rad_s))
    # Rounded up, or a controller would fall a little short on purpose.
    unmet_nm = np.ceil((torque_nm - given_nm) / _UNMET_STEP_NM) * _UNMET_STEP_NM
    fuel_nm = (given_nm + friction_nm) / _INDICATED_EFFICIENCY + unmet_nm / _UNMET_EFFICIENCY
    return np.where(torque_nm > 0, fuel_nm * rad_s, 0), unmet_nm > 0
