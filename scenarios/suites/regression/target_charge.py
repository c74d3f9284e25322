"""The specification of PemsStatus.TargetCharge, as a reference."""

import predictors


class TargetCharge:
    """55% on a level road, and 4 points more for each percent of climb ahead, from 30 to 80%."""

    input_units = "fraction"
    output_unit = "fraction"

    def __init__(self) -> None:
        self._grade = predictors.create("fs-arima", quantity="grade")

    def step(self, grade: float) -> float:
        return min(max(0.55 + 4 * float(self._grade.step(grade).mean()), 0.3), 0.8)
