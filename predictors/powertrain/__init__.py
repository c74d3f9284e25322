"""What a speed forecast is worth: the plug-in hybrid of Liu et al. (2021), and its control."""

from predictors.powertrain.optimum import Optimum
from predictors.powertrain.predictive import control
from predictors.powertrain.trip import Outcome, Trip

__all__ = ["Optimum", "Outcome", "Trip", "control"]
