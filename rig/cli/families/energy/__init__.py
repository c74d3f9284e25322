"""The commands for predictors of a trip's energy."""

from rig.cli.families.energy.evaluation import evaluate
from rig.cli.families.energy.forecasts import predict
from rig.cli.families.energy.training import train

__all__ = ["evaluate", "predict", "train"]
