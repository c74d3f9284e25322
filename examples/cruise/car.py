"""The plant: a synthetic car, as a mass on a slope, whose engine follows its request with a lag."""

WHEEL_RADIUS_M = 0.31
ENGINE_LAG_S = 0.2
DRAG_N_S2_PER_M2 = 0.4
ROLLING = 0.011
GRAVITY_MPS2 = 9.81


class Car:
    # The rig converts from and to the DBC's units. None keeps the DBC's.
    input_units = (None, "fraction")
    output_units = ("m/s",)

    def __init__(self, speed_kmh, mass_kg=1500):
        self.speed_mps, self.mass_kg, self.torque_nm = speed_kmh / 3.6, mass_kg, 0.0

    def step(self, dt_s, request_nm, grade):
        self.torque_nm += (request_nm - self.torque_nm) * dt_s / (ENGINE_LAG_S + dt_s)
        force_n = self.torque_nm / WHEEL_RADIUS_M - DRAG_N_S2_PER_M2 * self.speed_mps**2
        force_n -= self.mass_kg * GRAVITY_MPS2 * (ROLLING + grade)
        self.speed_mps = max(self.speed_mps + force_n / self.mass_kg * dt_s, 0.0)
        return self.speed_mps
