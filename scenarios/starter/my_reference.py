"""A reference of your own is any class with a step() method."""


class DampedTrend:
    """Forecasts that the latest acceleration fades away."""

    # The rig converts from and to the units in the DBC.
    input_units = ("m/s",)
    output_unit = "m/s"

    def __init__(self, damping: float = 0.8) -> None:
        self.damping = damping
        self.previous_mps: float | None = None

    def step(self, speed_mps: float) -> list[float]:
        change_mps = 0.0 if self.previous_mps is None else speed_mps - self.previous_mps
        self.previous_mps = speed_mps
        forecast = []
        for _ in range(10):
            change_mps *= self.damping
            speed_mps = max(speed_mps + change_mps, 0.0)
            forecast.append(speed_mps)
        return forecast
